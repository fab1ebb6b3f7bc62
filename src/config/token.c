#include "config/token.h"

#include <ctype.h>

#include "config/core/file.h"

enum { TOKEN_MAX_BYTES = 1024 };

static struct span trim(struct span text)
{
    while (text.length && isspace((unsigned char)text.data[0]))
        text = span_after(text, 1);
    while (text.length && isspace((unsigned char)text.data[text.length - 1]))
        text.length--;
    return text;
}

static bool is_token(struct span text)
{
    for (size_t i = 0; i < text.length; i++) {
        if (!isgraph((unsigned char)text.data[i]))
            return false;
    }
    return text.length > 0 && text.length <= TOKEN_MAX_BYTES;
}

bool token_read(const struct proxy_config *proxy, struct text *token, struct problems *problems)
{
    const char *path = proxy->admin_token_file;
    if (!path)
        return true;
    struct text bytes = {0};
    struct text text = {0};
    bool read =
        file_read(path, &bytes, problems) && file_decode(path, text_span(&bytes), &text, problems);
    bool valid = read && is_token(trim(text_span(&text)));
    if (valid)
        text_append(token, trim(text_span(&text)));
    else if (read)
        problems_error(problems, (struct place){path, 0},
                       "expected a token: one word of 1 to %d ASCII characters", TOKEN_MAX_BYTES);
    text_free(&bytes);
    text_free(&text);
    return valid && !token->failed;
}

#include <ctype.h>
#include <math.h>
#include <stdio.h>

#include "render/picture.h"

/* Steps of hue, as fractions of the colour circle, whose multiples stay far apart. Servers are
 * mostly numbered by host or by port. Stepping by these amounts gives the first few servers clearly
 * different colours, which a hash alone would not. */
#define HOST_STEP 0.38196601
#define PORT_STEP 0.27639320

struct numbered {
    uint32_t number; /* the last number in the host */
    uint32_t rest;   /* a hash of the rest of the host */
};

static struct numbered split_number(const struct address *address)
{
    const char *host = address->host;
    /* In a name such as cache-1.eu2.example, look for the number only in the first label. */
    size_t end = address->kind == ADDRESS_NAME ? strcspn(host, ".") : strlen(host);
    while (end && !isdigit((unsigned char)host[end - 1]))
        end--;
    size_t start = end;
    while (start && isdigit((unsigned char)host[start - 1]))
        start--;

    struct numbered result = {0};
    char rest[ADDRESS_HOST_BYTES] = "";
    size_t length = 0;
    for (size_t i = 0; host[i]; i++) {
        if (i >= start && i < end)
            result.number = 10 * result.number + (uint32_t)(host[i] - '0');
        else
            rest[length++] = (char)tolower((unsigned char)host[i]);
    }
    result.rest = span_hash((struct span){rest, length});
    return result;
}

static unsigned char encode_channel(double linear)
{
    double value = fmin(1, fmax(0, linear));
    value = value <= 0.0031308 ? 12.92 * value : 1.055 * pow(value, 1 / 2.4) - 0.055;
    return (unsigned char)lround(255 * value);
}

/* In the Oklab colour space, equal steps of hue look equally large. */
static struct colour from_oklab(double lightness, double a, double b)
{
    double l = pow(lightness + 0.39634 * a + 0.21580 * b, 3);
    double m = pow(lightness - 0.10556 * a - 0.06385 * b, 3);
    double s = pow(lightness - 0.08948 * a - 1.29149 * b, 3);
    struct colour colour;
    snprintf(colour.text, sizeof colour.text, "#%02x%02x%02x",
             encode_channel(4.07674 * l - 3.30771 * m + 0.23097 * s),
             encode_channel(-1.26844 * l + 2.60976 * m - 0.34132 * s),
             encode_channel(-0.00420 * l - 0.70342 * m + 1.70761 * s));
    return colour;
}

struct colour picture_colour(const struct address *address)
{
    /* Each stands out from both a light and a dark background. */
    static const double lightness[] = {0.58, 0.68, 0.78};
    struct numbered host = split_number(address);
    double turns = host.rest / (double)RING_SIZE + HOST_STEP * host.number;
    double hue = 2 * M_PI * fmod(turns + PORT_STEP * address->port, 1);
    uint64_t shade = (uint64_t)host.rest + host.number + 2 * (uint64_t)address->port;
    return from_oklab(lightness[shade % COUNT_OF(lightness)], 0.135 * cos(hue), 0.135 * sin(hue));
}

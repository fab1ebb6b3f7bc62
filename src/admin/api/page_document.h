/* What cmake/embed.cmake makes of the files in page/. */
#pragma once

#include <stddef.h>

enum { PAGE_DIGEST_BYTES = 32 };

extern const unsigned char page_document[];
extern const size_t page_document_bytes;

/* The SHA-256 of the document's one style sheet and of its one script. */
extern const unsigned char page_style_digest[PAGE_DIGEST_BYTES];
extern const unsigned char page_script_digest[PAGE_DIGEST_BYTES];

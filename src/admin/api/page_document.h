/* The ring page as one HTML document, which cmake/embed.cmake builds from the files in assets/. */
#pragma once

#include <stddef.h>

enum { PAGE_DIGEST_BYTES = 32 };

extern const unsigned char page_document[];
extern const size_t page_document_bytes;

/* The SHA-256 of the document's one style sheet and of its one script. */
extern const unsigned char page_style_digest[PAGE_DIGEST_BYTES];
extern const unsigned char page_script_digest[PAGE_DIGEST_BYTES];

#include "render/picture.h"

#include <math.h>
#include <stdlib.h>

#include "distribution/ring/ring.h"

enum {
    RING_INNER = 122,
    RING_OUTER = 172,
    MARK_INNER = 178,
    MARK_STEP = 5,
    MARK_LEVELS = 4,
    /* How many hashes of a slice are tried to see how much of it moved. */
    SAMPLES = 64,
};

struct slice {
    const struct address *server; /* NULL: nothing is drawn */
    int outer;                    /* radius */
};

struct band {
    const char *class;
    const char *title_prefix;
    int inner;
    struct slice slices[PICTURE_SLICES];
};

void picture_append_text(struct text *svg, struct span bytes)
{
    struct text line = {0};
    text_append_escaped(&line, bytes);
    svg->failed |= line.failed;
    for (struct span rest = text_span(&line); rest.length;) {
        size_t length = 1;
        if (span_starts_with(rest, SPAN("\xef\xbf\xbe")) ||
            span_starts_with(rest, SPAN("\xef\xbf\xbf"))) {
            length = 3;
            text_printf(svg, "\\xef\\xbf\\x%02x", (unsigned char)rest.data[2]);
        } else if (strchr("<>&\"'", rest.data[0])) {
            text_printf(svg, "&#%d;", rest.data[0]);
        } else {
            text_append(svg, span_first(rest, 1));
        }
        rest = span_after(rest, length);
    }
    text_free(&line);
}

/* The hash in the middle of one of `count` equal parts of the ring. */
static uint32_t middle_hash(const struct ring *ring, uint64_t part, uint64_t count)
{
    return (uint32_t)((2 * part + 1) * ring_hash_range(ring) / (2 * count));
}

static const struct address *owner_of(const struct ring *ring, uint32_t hash)
{
    return &ring->distribution.members[ring_owner(ring, hash)].address;
}

/* Computes the mark that is drawn outside the ring for one slice. The mark's height shows how much
 * of the slice moved, so that arcs far narrower than a pixel are visible but not exaggerated. */
static struct slice moved_slice(const struct ring *ring, const struct ring *before, size_t index)
{
    struct slice slice = {0};
    int moved = 0;
    for (size_t i = 0; i < SAMPLES; i++) {
        uint32_t hash = middle_hash(ring, index * SAMPLES + i, PICTURE_SLICES * SAMPLES);
        const struct address *from = owner_of(before, hash);
        if (address_equal(from, owner_of(ring, hash)))
            continue;
        moved++;
        if (!slice.server || i <= SAMPLES / 2)
            slice.server = from;
    }
    slice.outer = MARK_INNER + MARK_STEP * ((moved * MARK_LEVELS + SAMPLES - 1) / SAMPLES);
    return slice;
}

static void append_corner(struct text *svg, size_t edge, int radius)
{
    double angle = 2 * M_PI * (double)edge / PICTURE_SLICES;
    text_printf(svg, "%.1f %.1f", PICTURE_PIXELS / 2.0 + radius * sin(angle),
                PICTURE_PIXELS / 2.0 - radius * cos(angle));
}

static void append_curve(struct text *svg, size_t from, size_t to, int radius)
{
    if (size_max(from, to) - size_min(from, to) <= 4)
        text_append(svg, SPAN("L"));
    else
        text_printf(svg, "A%d %d 0 0 %d ", radius, radius, to > from);
    append_corner(svg, to, radius);
}

static void append_sector(struct text *svg, size_t first, size_t end, int inner, int outer)
{
    text_append(svg, SPAN("M"));
    append_corner(svg, first, outer);
    append_curve(svg, first, end, outer);
    text_append(svg, SPAN("L"));
    append_corner(svg, end, inner);
    append_curve(svg, end, first, inner);
    text_append(svg, SPAN("Z"));
}

/* Draws every slice from `first` on that has the same server as slice `first`, and clears those
 * slices in the band. A sector spans at most a quarter of the circle, because the end points of a
 * longer SVG arc define it poorly. */
static void take_sectors(struct text *svg, struct band *band, size_t first)
{
    const struct address *server = band->slices[first].server;
    while (first < PICTURE_SLICES) {
        int outer = band->slices[first].outer;
        size_t end = first;
        while (end < size_min(PICTURE_SLICES, first + PICTURE_SLICES / 4) &&
               band->slices[end].server == server && band->slices[end].outer == outer)
            band->slices[end++].server = NULL;
        if (end > first)
            append_sector(svg, first, end, band->inner, outer);
        first = size_max(end, first + 1);
    }
}

static void draw_band(struct text *svg, struct band *band)
{
    text_printf(svg, "<g class=\"%s\" stroke-width=\"0.3\">\n", band->class);
    for (size_t i = 0; i < PICTURE_SLICES; i++) {
        const struct address *server = band->slices[i].server;
        if (!server)
            continue;
        /* The stroke covers the gaps that anti-aliasing leaves between neighbouring sectors. */
        struct colour colour = picture_colour(server);
        text_printf(svg, "<path fill=\"%s\" stroke=\"%s\" data-server=\"", colour.text,
                    colour.text);
        picture_append_text(svg, span_of(server->text));
        text_append(svg, SPAN("\" d=\""));
        take_sectors(svg, band, i);
        text_printf(svg, "\"><title>%s", band->title_prefix);
        picture_append_text(svg, span_of(server->text));
        text_append(svg, SPAN("</title></path>\n"));
    }
    text_append(svg, SPAN("</g>\n"));
}

static void draw_arcs(struct text *svg, const struct ring *ring)
{
    struct band band = {"arcs", "", RING_INNER};
    for (size_t i = 0; i < PICTURE_SLICES; i++)
        band.slices[i] =
            (struct slice){owner_of(ring, middle_hash(ring, i, PICTURE_SLICES)), RING_OUTER};
    draw_band(svg, &band);
}

static void draw_marks(struct text *svg, const struct ring *ring, const struct ring *before)
{
    struct band band = {"moved", "moved from ", MARK_INNER};
    for (size_t i = 0; i < PICTURE_SLICES; i++)
        band.slices[i] = moved_slice(ring, before, i);
    draw_band(svg, &band);
}

static void draw_caption(struct text *svg, const struct ring *ring)
{
    int middle = PICTURE_PIXELS / 2;
    size_t points = ring->point_count;
    text_printf(svg,
                "<g class=\"caption\" fill=\"currentColor\" text-anchor=\"middle\">\n"
                "<text x=\"%d\" y=\"%d\" font-size=\"34\" font-weight=\"600\">%zu</text>\n"
                "<text x=\"%d\" y=\"%d\" font-size=\"14\" opacity=\"0.7\">point%s, "
                "clockwise from 0</text>\n"
                "<text x=\"%d\" y=\"%d\" font-size=\"11\" opacity=\"0.7\">0</text>\n</g>\n",
                middle, middle + 2, points, middle, middle + 26, text_plural(points), middle,
                middle - RING_INNER + 15);
}

void picture_draw(struct text *svg, const struct distribution *distribution,
                  const struct distribution *before)
{
    const struct ring *ring = distribution_ring(distribution);
    text_printf(svg,
                "<svg xmlns=\"http://www.w3.org/2000/svg\" class=\"ring\" role=\"img\" "
                "aria-label=\"The ring\" width=\"%d\" height=\"%d\" viewBox=\"0 0 %d %d\">\n",
                PICTURE_PIXELS, PICTURE_PIXELS, PICTURE_PIXELS, PICTURE_PIXELS);
    if (ring) {
        draw_arcs(svg, ring);
        if (before && distribution_arcs_comparable(distribution, before))
            draw_marks(svg, ring, distribution_ring(before));
        draw_caption(svg, ring);
    }
    text_append(svg, SPAN("</svg>\n"));
}

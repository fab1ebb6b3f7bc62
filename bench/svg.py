"""What the plots share."""

WIDTH = 720
# Middle tones, which can be read on a white page and on a dark one.
INK, BLUE, ORANGE = "#777f89", "#2f81f7", "#d1600f"


def label(x: float, y: float, words: str, anchor: str = "middle", colour: str = INK) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="{colour}">{words}</text>'


def document(height: int, parts: list[str]) -> str:
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
        f'viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="14">',
        *parts, "</svg>\n"])


def bars(title: str, unit: str, groups: dict[str, dict[str, float]]) -> str:
    """Up to three bars in a group. Each group has its own scale, which starts at zero."""
    left, longest, pitch, gap = 210, 420, 19, 14
    parts = [f"<title>{title}</title>", label(8, 18, title, "start")]
    y = 36
    for group, values in groups.items():
        parts.append(label(8, y + 13, group, "start"))
        for (name, value), colour in zip(values.items(), (BLUE, ORANGE, INK)):
            width = longest * value / max(values.values())
            parts += [label(left - 8, y + 13, name, "end", colour),
                      f'<rect x="{left}" y="{y}" width="{width:.1f}" height="16" fill="{colour}"/>',
                      label(left + width + 6, y + 13, f"{value:.2f} {unit}", "start", colour)]
            y += pitch
        y += gap
    return document(y, parts)

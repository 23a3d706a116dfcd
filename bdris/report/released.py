"""What a page does only for notebooks that were written for version 0.3 or an earlier one."""

from matplotlib.figure import Figure

from bdris.report.figures.panel import content_of, labels_of, panels_of

POWER_LABELS = ("Mean channel gain", "Mean gain / mean bound", "Channel gain")


def mark_powers(figure: Figure) -> None:
    """They marked a gain by giving its axis one of these labels, where a notebook now calls ``plots.gain_axis``."""
    for axes in panels_of(figure):
        if labels_of(axes).y in POWER_LABELS:
            content_of(axes).is_power = True

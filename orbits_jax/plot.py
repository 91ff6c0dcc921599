"""Figures of catalogues, porkchops, tours and transfers. Each function returns a matplotlib `Figure`."""

from typing import Any

import numpy as np

from orbits_jax.astro.dates import as_datetime, day_of
from orbits_jax.astro.units import AU_KM, DAY_S, UNITS, size_of
from orbits_jax.bodies.body import MU_SUN
from orbits_jax.core.extras import optional
from orbits_jax.io.catalog import Catalog
from orbits_jax.mission.problem import Tour
from orbits_jax.mission.transfers.optimal.impulsive import ImpulsiveTransfer
from orbits_jax.mission.transfers.optimal.low_thrust import LowThrustTransfer
from orbits_jax.mission.transfers.porkchop import Porkchop
from orbits_jax.twobody.events import propagate_by_angle
from orbits_jax.twobody.kepler.propagation import propagate

__all__ = ["porkchop", "positions", "tour", "transfer"]

figures, dates = optional("matplotlib.figure", "plot"), optional("matplotlib.dates", "plot")
lines, ticker = optional("matplotlib.lines", "plot"), optional("matplotlib.ticker", "plot")

NAMED = 12  # the most bodies that a legend names
_CORNERS = ((5, 5), (-13, -13), (5, -13), (-13, 5))  # for the numbers of events that lie together


def _plane(axes: Any, unit: str, up: str = "y", across: str = "x") -> None:
    axes.plot(0, 0, "+", color="black")
    axes.set(xlabel=f"{across} ({unit})" if unit else across, ylabel=f"{up} ({unit})" if unit else up)
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(alpha=0.25)


def positions(r: Any, unit: str = "", names: Any = None, title: str = "") -> Any:
    """Points `(n, 3)`, or those of a `State` or `Catalog`, seen from +z and -y. A few `names` get a colour each."""
    if isinstance(r, Catalog):
        unit, names = unit or r.units.split("-")[0], r.names if names is None else names
    r = np.asarray(getattr(r, "r", r)).reshape(-1, 3)
    good = np.isfinite(r).all(axis=1)
    r, names = r[good], None if names is None else np.asarray(names)[good]
    distinct = [] if names is None else list(dict.fromkeys(names))
    groups = [(name, r[names == name]) for name in distinct] if 0 < len(distinct) <= NAMED else [(None, r)]
    if groups[0][0] is None and len(r) > 1000:  # a few distant bodies would shrink the rest to a dot
        distance = np.linalg.norm(r, axis=1)
        near = distance <= 1.5 * np.quantile(distance, 0.99)
        groups, title = (
            [(None, r[near])],
            title + ("" if near.all() else f" ({np.sum(~near):,} distant points left out)"),
        )
    figure = figures.Figure(figsize=(11, 5.5), layout="constrained")
    for axes, up in zip(figure.subplots(1, 2), (1, 2), strict=True):
        for name, points in groups:
            label = str(name).replace("$", r"\$")[:40] if up == 1 and name is not None else None
            axes.plot(
                points[:, 0], points[:, up], ".", markersize=np.clip(60 / max(len(r), 1) ** 0.45, 0.6, 9), label=label
            )
        _plane(axes, unit, "xyz"[up])
    if groups[0][0] is not None:
        figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle(title.replace("$", r"\$"))
    return figure


def _levels(values: np.ndarray, spread: float, count: int) -> np.ndarray:
    least = np.nanmin(values)
    return ticker.MaxNLocator(count, steps=[1, 2, 2.5, 5, 10]).tick_values(
        least, min(np.nanmax(values), spread * least + 1)
    )


def porkchop(grid: Porkchop, title: str = "") -> Any:
    """Contours of C3 and of arrival speed over the dates, with lines of flight time and a star at the least C3."""
    c3, speed, depart, arrive = (np.asarray(x) for x in grid)
    if min(c3.shape) < 2 or np.isnan(c3).all():
        raise ValueError("a porkchop plot needs at least two dates each way, and some transfer between them")
    figure = figures.Figure(figsize=(9, 7.5), layout="constrained")
    axes, x, y = figure.subplots(), dates.date2num(as_datetime(depart)), dates.date2num(as_datetime(arrive))
    filled = axes.contourf(x, y, c3.T, _levels(c3, 4, 12), cmap="YlGnBu_r", alpha=0.85)
    figure.colorbar(filled, label="launch energy C3 (km²/s²)")
    styles = {"arrival speed (km/s)": ("crimson", "solid"), "flight time (days)": ("0.3", "dashed")}
    days = arrive[:, None] - depart[None]
    for values, levels, (colour, style) in zip(
        (speed.T, np.where(days > 0, days, np.nan)), (_levels(speed, 2.5, 6), 8), styles.values(), strict=True
    ):
        contours = axes.contour(x, y, values, levels, colors=colour, linestyles=style, linewidths=0.9)
        for number in axes.clabel(contours, fmt="%g", fontsize=8):
            number.set_bbox({"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1})
    i, j = np.unravel_index(np.nanargmin(c3), c3.shape)
    label = f"least C3, {c3[i, j]:.2f} km²/s²: {day_of(depart[i])} to {day_of(arrive[j])}"
    star = axes.plot(x[i], y[j], "*", color="white", markeredgecolor="black", markersize=14, label=label)
    keys = [lines.Line2D([], [], color=colour, linestyle=style, label=name) for name, (colour, style) in styles.items()]
    figure.legend(handles=keys + star, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    for axis in axes.xaxis, axes.yaxis:
        axis.set(major_locator=dates.AutoDateLocator(minticks=4), major_formatter=dates.DateFormatter("%Y-%m-%d"))
    axes.set(xlabel="departure (TDB)", ylabel="arrival (TDB)", title=title)
    figure.autofmt_xdate()
    return figure


def tour(tour: Tour, title: str = "") -> Any:
    """A tour on the ecliptic, with its events numbered, and a closer view where it spans many au."""
    times = np.diff(tour.mjd)[:, None] * np.linspace(0, 1, 1500) * DAY_S
    arcs = np.asarray(propagate(tour.r[:-1, None], tour.v[:-1, None], times, MU_SUN).r) / AU_KM
    angles, places = np.linspace(0, 2 * np.pi, 361), tour.r / AU_KM
    bodies = {body.name: body for body in tour.bodies}.values()
    starts = (body.state(np.clip(tour.mjd[0], body.first_mjd, body.last_mjd)) for body in bodies)
    orbits = [np.asarray(propagate_by_angle(*start, angles, MU_SUN).r) / AU_KM for start in starts]
    inner = 2.2 * np.linalg.norm(places[0])
    views = [None, inner] if np.nanmax(abs(arcs)) > 2 * inner else [None]
    figure = figures.Figure(figsize=(5.5 * len(views) + 4.2, 5.7), layout="constrained")
    for axes, reach in zip(figure.subplots(1, len(views), squeeze=False)[0], views, strict=True):
        for orbit in orbits:
            axes.plot(*orbit.T[:2], color="0.8", linewidth=0.8)
        axes.plot(*arcs.reshape(-1, 3).T[:2], color="tab:blue", linewidth=1.2)
        for index, (event, place) in enumerate(zip(tour.events, places, strict=True)):
            label = f"{index + 1}  {day_of(tour.mjd[index])}  {event}, {tour.burn[index]:.3f} km/s"
            axes.plot(*place[:2], "^" if "burn" in event else "o", markersize=6, label=None if reach else label)
            if len(views) == 1 or reach or abs(place).max() > inner:
                crowd = np.sum(abs(places[:index] - place)[:, :2].max(axis=1) < 0.07 * (reach or np.nanmax(abs(arcs))))
                axes.annotate(index + 1, place[:2], xytext=_CORNERS[crowd % 4], textcoords="offset points")
        _plane(axes, "au")
        if reach:
            axes.set_aspect("equal", adjustable="box")
            axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
    figure.legend(loc="outside right center", frameon=False, fontsize=9)
    figure.suptitle(title or f"{tour.burn.sum():.4f} km/s in {(tour.mjd[-1] - tour.mjd[0]) / 365.25:.1f} years")
    return figure


def _scales(units: str | None, reach: float, span: float) -> tuple[float, str, float, str]:
    """For lengths and then for times, a factor and the name of the unit that it gives."""
    if units is None:
        return 1.0, "", 1.0, "time"
    if units not in UNITS:
        raise ValueError(f"`units` must be one of {', '.join(UNITS)}, not {units!r}")
    km, seconds = size_of(units, 1, 0), size_of(units, 0, 1)
    lengths = (km / AU_KM, "au") if reach * km > 0.1 * AU_KM else (km, "km")
    return *lengths, *((seconds / DAY_S, "days") if span * seconds > 3 * DAY_S else (seconds / 3600, "hours"))


def transfer(transfer: ImpulsiveTransfer | LowThrustTransfer, units: str | None = None, title: str = "") -> Any:
    """An optimal transfer's path with its burns, and its primer or its throttle against time.

    Given its `units`, such as "km-s", the axes are in km or au, and in hours or days.
    """
    if transfer.cause:
        raise ValueError(f"there is no transfer to draw: {transfer.cause}")
    (start, end, mu), when = transfer.orbits, transfer.path_times
    length, unit, time, time_unit = _scales(units, abs(transfer.path).max(), when[-1])
    shown = np.delete(range(3), 2 - abs(np.cross(*start))[::-1].argmax())  # the plane nearest the first orbit's
    path, figure = transfer.path[:, shown] * length, figures.Figure(figsize=(11, 5), layout="constrained")
    plane, chart = figure.subplots(1, 2)
    for name, state in ("start", start), ("end", end):
        orbit = np.array(propagate_by_angle(*state, np.linspace(-np.pi, np.pi, 721), mu).r)[:, shown] * length
        orbit[abs(orbit).max(axis=1) > 3 * abs(path).max()] = np.nan
        (line,) = plane.plot(*orbit.T, "--", linewidth=0.8)
        plane.plot(*state.r[shown] * length, "o", color=line.get_color(), label=name, zorder=3)
    plane.plot(*path.T, color="black", linewidth=1)
    if isinstance(transfer, ImpulsiveTransfer):
        times, pushes, summary = transfer.times, transfer.dv, f"{len(transfer.dv)} impulses, {transfer.cost:.6g} in all"
        chart.plot(when * time, np.linalg.norm(transfer.primer, axis=1), color="black")
        chart.plot(times * time, np.ones(len(times)), "o", color="crimson")
        chart.set(xlabel=time_unit, ylabel="length of the primer")
    else:
        times, pushes = (transfer.times[1:] + transfer.times[:-1]) / 2, transfer.throttles
        summary = f"{transfer.final_mass:.6g} arrives, of a mass of {transfer.masses[0]:.6g}"
        chart.stairs(np.linalg.norm(pushes, axis=1), transfer.times * time, fill=True, color="crimson")
        chart.set(xlabel=time_unit, ylabel="throttle")
    if (on := pushes.any(axis=1)).any():
        places = [np.interp(times[on], when, column) for column in path.T]
        scale = np.linalg.norm(pushes, axis=1).max() * (8 if on.sum() < 10 else 16)
        plane.quiver(*places, *pushes[on][:, shown].T, color="crimson", width=0.004, scale=scale, label="burns")
    _plane(plane, unit, *("xyz"[k] for k in shown[::-1]))
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle(title or summary)
    return figure

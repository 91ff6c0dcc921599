"""Plots of catalogues, residuals, porkchop grids, gravity-assist trajectories and optimal transfers.

Each function returns a matplotlib `Figure`, which you can change or write with its `savefig`. None of them opens a
window. They need the `plot` extra.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from orbits_jax.astro.dates import as_datetime, iso_date
from orbits_jax.astro.units import ARCSECOND, AU_KM, DAY_S, UNITS, unit_in_km_s
from orbits_jax.bodies.body import MU_SUN
from orbits_jax.core.arguments import ArrayLike
from orbits_jax.core.extras import optional
from orbits_jax.core.status import Status
from orbits_jax.io.catalog import Catalog
from orbits_jax.mission.itinerary import Tour, events_shown, visits_of
from orbits_jax.mission.transfers.optimal.impulsive import ImpulsiveTransfer
from orbits_jax.mission.transfers.optimal.low_thrust_results import LowThrustTransfer
from orbits_jax.mission.transfers.porkchop import LowThrustPorkchop, Porkchop
from orbits_jax.perturbed import Trajectory
from orbits_jax.solar import DeterminedOrbits, Observations
from orbits_jax.twobody.events import propagate_by_angle
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.state import State

if TYPE_CHECKING:
    from matplotlib.figure import Figure
else:
    Figure = Any  # matplotlib is optional, and is imported at its first use

__all__ = ["porkchop", "positions", "residuals", "tour", "transfer"]

figures, dates = optional("matplotlib.figure", "plot"), optional("matplotlib.dates", "plot")
lines, ticker = optional("matplotlib.lines", "plot"), optional("matplotlib.ticker", "plot")

_MOST_LEGEND_NAMES = 12
_LABEL_OFFSETS = ((5, 5), (-5, -13), (5, -13), (-5, 5))  # in points, to separate the numbers of nearby events


def _finish_plane(axes: Any, unit: str, vertical: str = "y", horizontal: str = "x") -> None:
    """Mark the central body, and give the axes their labels and equal scales."""
    axes.plot(0, 0, "+", color="black")
    suffix = f" ({unit})" if unit else ""
    axes.set(xlabel=horizontal + suffix, ylabel=vertical + suffix)
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(alpha=0.25)


def _escaped(text: str) -> str:
    """matplotlib would read text between dollar signs as mathematics."""
    return text.replace("$", r"\$")


def positions(
    r: ArrayLike | State | Trajectory | Catalog, unit: str = "", names: ArrayLike | None = None, title: str = ""
) -> Figure:
    """A scatter plot of positions, projected on the x-y plane and on the x-z plane.

    Positions that are not finite are left out. If there are more than 1,000 points and no legend, so are those beyond
    1.5 times the 99th percentile of the distance, and the title says how many.

    Args:
        r: Positions `(..., 3)`, or a `State`, a `perturbed.Trajectory` or an `io.Catalog` that holds them.
        unit: The name of the unit of length, for the labels of the axes. The default for a catalogue is its own.
        names: The name of the body at each position, `(n,)`. If there are at most 12 distinct names, each gets a
            colour and an entry in a legend. The default for a catalogue is its own names.
        title: The title of the figure.

    Returns:
        A matplotlib `Figure` with two panels.

    Example:
        >>> from orbits_jax import plot
        >>> figure = plot.positions([[7000, 0, 0], [0, 8000, 500]], "km", names=["A", "B"])
        >>> [axes.get_ylabel() for axes in figure.axes]
        ['y (km)', 'z (km)']
    """
    if isinstance(r, Catalog):
        unit = unit or r.units.split("-")[0]
        names = r.names if names is None else names
    points = np.asarray(getattr(r, "r", r)).reshape(-1, 3)
    is_finite = np.isfinite(points).all(axis=1)
    points = points[is_finite]
    labels = np.array([]) if names is None else np.asarray(names)[is_finite]
    distinct = list(dict.fromkeys(labels))
    groups = [(None, points)]
    if 0 < len(distinct) <= _MOST_LEGEND_NAMES:
        groups = [(name, points[labels == name]) for name in distinct]
    has_legend = groups[0][0] is not None
    if not has_legend and len(points) > 1000:  # a few distant bodies would shrink the rest to a dot
        distance = np.linalg.norm(points, axis=1)
        is_near = distance <= 1.5 * np.quantile(distance, 0.99)
        groups = [(None, points[is_near])]
        if not is_near.all():
            title += f" ({np.sum(~is_near):,} distant points left out)"
    marker_size = np.clip(60 / max(len(points), 1) ** 0.45, 0.6, 9)
    figure = figures.Figure(figsize=(11, 5.5), layout="constrained")
    for axes, vertical in zip(figure.subplots(1, 2), (1, 2), strict=True):
        for name, group in groups:
            label = _escaped(str(name))[:40] if vertical == 1 and name is not None else None
            axes.plot(group[:, 0], group[:, vertical], ".", markersize=marker_size, label=label)
        _finish_plane(axes, unit, "xyz"[vertical])
    if has_legend:
        figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle(_escaped(title))
    return figure


def residuals(observations: Observations, orbits: DeterminedOrbits) -> Figure:
    """The residuals of an orbit determination against the date, in right ascension and in declination.

    A rejected observation is a red cross. The scale is linear near zero and logarithmic beyond, so that outliers show.

    Args:
        observations: What was given to `solar.determine_orbits`.
        orbits: Its result. The residuals of all its objects are drawn together.

    Returns:
        A matplotlib `Figure` with two panels.

    Example:
        >>> from orbits_jax import plot, solar
        >>> seen = solar.Observations("A", [60000.0, 60001.0], 1.0, 0.5, "500")
        >>> figure = plot.residuals(seen, solar.determine_orbits(seen, solar.SolarSystem(asteroids=[])))
        >>> figure.axes[1].get_ylabel()
        'Dec (arcsec)'
    """
    has_one = np.isfinite(orbits.residuals[:, 0])
    when, is_rejected = as_datetime(observations.rows(has_one).mjd), orbits.rejected[has_one]
    arcseconds = orbits.residuals[has_one] / ARCSECOND
    linear = 10 ** np.ceil(np.log10(np.quantile(abs(arcseconds), 0.75) + 1e-4)) if has_one.any() else 1
    figure = figures.Figure(figsize=(9, 5.5), layout="constrained")
    panels = figure.subplots(2, 1, sharex=True, sharey=True)
    for axes, values, label in zip(panels, arcseconds.T, ("RA cos Dec", "Dec"), strict=True):
        axes.plot(when[~is_rejected], values[~is_rejected], ".", markersize=4, label="used")
        axes.plot(when[is_rejected], values[is_rejected], "x", color="tab:red", markersize=4, label="rejected")
        axes.set_yscale("symlog", linthresh=linear, linscale=2)
        axes.set(ylabel=f"{label} (arcsec)")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.25)
    panels[0].legend()
    panels[1].xaxis.set_major_formatter(dates.ConciseDateFormatter(panels[1].xaxis.get_major_locator()))
    panels[1].set(xlabel="date (TDB)")
    subject = _escaped(str(orbits.names[0]))[:60] if len(orbits.names) == 1 else f"{len(orbits.names):,} objects"
    figure.suptitle(f"{subject}: observed minus computed")
    return figure


def _contour_levels(values: np.ndarray, spread: float, count: int) -> np.ndarray:
    """Round levels from the minimum up to about `spread` times that."""
    lowest = np.nanmin(values)
    highest = min(np.nanmax(values), spread * lowest + 1)
    return ticker.MaxNLocator(count, steps=[1, 2, 2.5, 5, 10]).tick_values(lowest, highest)


def porkchop(grid: Porkchop | LowThrustPorkchop, title: str = "") -> Figure:
    """A porkchop plot: contours of launch energy C3, arrival v-infinity and time of flight over the two dates.

    A star marks the minimum of C3. For a low-thrust grid, the contours and the star are those of the final mass.

    Args:
        grid: The result of `mission.porkchop`.
        title: The title of the plot.

    Returns:
        A matplotlib `Figure`, with the departure date along the horizontal axis and the arrival date along the
        vertical one.

    Raises:
        ValueError: If the grid has fewer than two departure dates or two arrival dates, or holds no transfer.

    Example:
        >>> from orbits_jax import mission, plot
        >>> grid = mission.porkchop("earth", "mars", np.arange(59_000, 59_100, 5), np.arange(59_200, 59_400, 5))
        >>> plot.porkchop(grid, "Earth to Mars, 2020").axes[0].get_xlabel()
        'departure date (TDB)'
    """
    shaded, depart, arrive = map(np.asarray, (grid[0], grid.depart_mjd, grid.arrive_mjd))
    if min(shaded.shape) < 2 or np.isnan(shaded).all():
        raise ValueError("a porkchop plot needs at least two departure dates and two arrival dates, and some transfer")
    figure = figures.Figure(figsize=(9, 7.5), layout="constrained")
    axes = figure.subplots()
    x, y = dates.date2num(as_datetime(depart)), dates.date2num(as_datetime(arrive))
    legend_keys = []
    if isinstance(grid, Porkchop):
        filled = axes.contourf(x, y, shaded.T, _contour_levels(shaded, 4, 12), cmap="YlGnBu_r", alpha=0.85)
        figure.colorbar(filled, label="launch energy C3 (km²/s²)")
        v_infinity = np.asarray(grid.arrival_speed).T
        drawn = [("arrival v-infinity (km/s)", v_infinity, _contour_levels(v_infinity, 2.5, 6), "crimson", "solid")]
        best, about = np.nanargmin(shaded), f"minimum C3, {np.nanmin(shaded):.2f} km²/s²"
    else:
        figure.colorbar(axes.contourf(x, y, shaded.T, 12, cmap="YlGnBu", alpha=0.85), label="final mass (kg)")
        undecided = np.nonzero(np.isin(grid.status, [Status.BAD_INPUT, Status.NOT_CONVERGED]))
        if len(undecided[0]):
            legend_keys += axes.plot(
                x[undecided[0]], y[undecided[1]], "x", color="0.4", markersize=4, label="not decided"
            )
        drawn, best, about = [], np.nanargmax(shaded), f"greatest final mass, {np.nanmax(shaded):.1f} kg"
    days = arrive[:, None] - depart[None]
    for name, values, levels, colour, style in (
        *drawn,
        ("time of flight (days)", np.where(days > 0, days, np.nan), 8, "0.3", "dashed"),
    ):
        contours = axes.contour(x, y, values, levels, colors=colour, linestyles=style, linewidths=0.9)
        for number in axes.clabel(contours, fmt="%g", fontsize=8):
            number.set_bbox({"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1})
        legend_keys.append(lines.Line2D([], [], color=colour, linestyle=style, label=name))
    i, j = np.unravel_index(best, shaded.shape)
    label = f"{about}: {iso_date(depart[i])} to {iso_date(arrive[j])}"
    legend_keys += axes.plot(
        x[i], y[j], "*", color="white", markeredgecolor="black", markersize=14, label=label, clip_on=False
    )
    figure.legend(handles=legend_keys, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    for axis in axes.xaxis, axes.yaxis:
        axis.set(major_locator=dates.AutoDateLocator(minticks=4), major_formatter=dates.DateFormatter("%Y-%m-%d"))
    axes.set(xlabel="departure date (TDB)", ylabel="arrival date (TDB)", title=title)
    figure.autofmt_xdate()
    return figure


def _osculating_orbits(tour: Tour) -> list[np.ndarray]:
    """The orbit of each distinct body in au, at the launch date or at the nearest date in its ephemeris."""
    angles = np.linspace(0, 2 * np.pi, 361)
    orbits = []
    for body in {body.name: body for body in tour.bodies}.values():
        r, v = body.state(np.clip(tour.mjd[0], body.first_mjd, body.last_mjd))
        orbits.append(np.asarray(propagate_by_angle(r, v, angles, MU_SUN).r) / AU_KM)
    return orbits


def _annotate(axes: Any, text: str, position: np.ndarray, neighbours: int) -> None:
    """On a side of the point that the labels of its earlier `neighbours` have left free."""
    offset = _LABEL_OFFSETS[neighbours % 4]
    axes.annotate(text, position, xytext=offset, textcoords="offset points", ha="left" if offset[0] > 0 else "right")


def tour(tour: Tour, title: str = "") -> Figure:
    """A multiple gravity assist trajectory (a tour), projected on the ecliptic with the orbits of its bodies.

    The events are numbered and the bodies named, and the legend gives the date and the delta-v of each.

    Args:
        tour: The trajectory, as the method `tour` of a `mission.Problem` returns it.
        title: The title of the figure. The default gives the total delta-v and the duration.

    Returns:
        A matplotlib `Figure` with axes in au. If the trajectory goes far beyond the orbit that it starts from, a
        second panel enlarges the inner part.

    Example:
        >>> from orbits_jax import mission, plot
        >>> problem = mission.mga(["earth", "mars"], [59_000, 100], [59_100, 400])
        >>> plot.tour(problem.tour([59_060.5, 203])).get_suptitle()
        'Total delta-v 6.3603 km/s in 0.6 years'
    """
    times = np.diff(tour.mjd)[:, None] * np.linspace(0, 1, 1500) * DAY_S
    arcs = np.asarray(propagate(tour.r[:-1, None], tour.v[:-1, None], times, MU_SUN).r) / AU_KM
    shown, names = events_shown(tour), {visit.event: visit.body.name for visit in visits_of(tour)}
    event_positions = tour.r[shown] / AU_KM
    orbits = _osculating_orbits(tour)
    extent = np.nanmax(abs(arcs))
    inner = 2.2 * np.linalg.norm(event_positions[0])
    half_widths = [None, inner] if extent > 2 * inner else [None]  # of each panel; None shows the whole trajectory
    figure = figures.Figure(figsize=(5.5 * len(half_widths) + 4.2, 5.7), layout="constrained")
    for axes, half_width in zip(figure.subplots(1, len(half_widths), squeeze=False)[0], half_widths, strict=True):
        for orbit in orbits:
            axes.plot(*orbit.T[:2], color="0.8", linewidth=0.8)
        axes.plot(*arcs.reshape(-1, 3).T[:2], color="tab:blue", linewidth=1.2)
        for index, (k, position) in enumerate(zip(shown, event_positions, strict=True)):
            event = tour.events[k]
            label = f"{index + 1}  {iso_date(tour.mjd[k])}  {event}, {tour.burn[k]:.3f} km/s"
            axes.plot(*position[:2], "^" if "burn" in event else "o", markersize=6, label=None if half_width else label)
            if len(half_widths) == 1 or half_width or abs(position).max() > inner:
                separations = abs(event_positions[:index] - position)[:, :2].max(axis=1)
                nearby = np.sum(separations < 0.07 * (half_width or extent))
                _annotate(axes, f"{index + 1} {names.get(k, '')}".strip(), position[:2], nearby)
        _finish_plane(axes, "au")
        if half_width:
            axes.set_aspect("equal", adjustable="box")
            axes.set(xlim=(-half_width, half_width), ylim=(-half_width, half_width))
    figure.legend(loc="outside right center", frameon=False, fontsize=9)
    years = (tour.mjd[-1] - tour.mjd[0]) / 365.25
    figure.suptitle(title or f"Total delta-v {tour.burn.sum():.4f} km/s in {years:.1f} years")
    return figure


def _axis_units(units: str | None, extent: float, duration: float) -> Sequence[tuple[float, str]]:
    """For lengths and then for times, a factor that converts to a convenient unit, and the name of that unit."""
    if units is None:
        return (1.0, ""), (1.0, "")
    if units not in UNITS:
        raise ValueError(f"`units` must be one of {', '.join(UNITS)}, not {units!r}")
    km, seconds = unit_in_km_s(units, 1, 0), unit_in_km_s(units, 0, 1)
    length = (km / AU_KM, "au") if extent * km > 0.1 * AU_KM else (km, "km")
    time = (seconds / DAY_S, "days") if duration * seconds > 3 * DAY_S else (seconds / 3600, "hours")
    return length, time


def transfer(transfer: ImpulsiveTransfer | LowThrustTransfer, units: str | None = None, title: str = "") -> Figure:
    """An optimal transfer: its trajectory and burns, and its primer vector or its throttle against time.

    The left panel shows the trajectory with the initial and final orbits, on the coordinate plane that is nearest to
    the plane of the initial orbit. The right panel shows the magnitude of the primer vector for an impulsive transfer,
    and the throttle for a low-thrust one.

    Args:
        transfer: The result of `mission.impulsive_transfer`, `mission.low_thrust_transfer` or
            `mission.minimum_time_transfer`.
        units: The units that the transfer was computed in: `"km-s"`, `"m-s"` or `"au-day"`. If they are given, the
            axes are in km or au and in hours or days. By default the numbers are plotted as they are.
        title: The title of the figure. The default gives the total delta-v or the final mass.

    Returns:
        A matplotlib `Figure` with two panels.

    Raises:
        ValueError: If the optimiser found no transfer, or `units` is unknown.

    Example:
        >>> from orbits_jax import mission, plot
        >>> start, end = oj.State([1, 0, 0], [0, 1, 0]), oj.State([-1.2, 0.9, 0], [-0.49, -0.65, 0])
        >>> found = mission.impulsive_transfer(start, end, 3.5, 1.0, impulses=2)
        >>> plot.transfer(found).axes[1].get_ylabel()
        'magnitude of the primer vector'
    """
    if transfer.cause:
        raise ValueError(f"there is no transfer to draw: {transfer.cause}")
    start, end, mu = transfer.orbits
    path_times = transfer.path_times
    (length_factor, length_unit), (time_factor, time_unit) = _axis_units(
        units, abs(transfer.path).max(), path_times[-1]
    )
    normal_axis = 2 - abs(np.cross(*start))[::-1].argmax()  # nearest to the initial orbit's normal; z wins a tie
    shown = np.delete(range(3), normal_axis)
    path = transfer.path[:, shown] * length_factor
    figure = figures.Figure(figsize=(11, 5), layout="constrained")
    plane, chart = figure.subplots(1, 2)
    for name, state in ("departure", start), ("arrival", end):
        revolution = propagate_by_angle(state.r, state.v, np.linspace(-np.pi, np.pi, 721), mu)
        orbit = np.array(revolution.r)[:, shown] * length_factor
        orbit[abs(orbit).max(axis=1) > 3 * abs(path).max()] = np.nan  # or a large orbit would dwarf the transfer
        (line,) = plane.plot(*orbit.T, "--", linewidth=0.8)
        plane.plot(*state.r[shown] * length_factor, "o", color=line.get_color(), label=name, zorder=3)
    plane.plot(*path.T, color="black", linewidth=1)
    if isinstance(transfer, ImpulsiveTransfer):
        burn_times, burns = transfer.times, transfer.dv
        summary = f"{len(burns)} impulses, total delta-v {transfer.cost:.6g}" + (
            f" {units.replace('-', '/')}" if units else ""
        )
        chart.plot(path_times * time_factor, np.linalg.norm(transfer.primer, axis=1), color="black")
        chart.plot(burn_times * time_factor, np.ones(len(burn_times)), "o", color="crimson")
        chart.set_ylabel("magnitude of the primer vector")
    else:
        burn_times, burns = (transfer.times[1:] + transfer.times[:-1]) / 2, transfer.throttles
        fraction = transfer.final_mass / transfer.masses[0]
        summary = f"Final mass {transfer.final_mass:.6g}, which is {fraction:.2%} of the initial mass"
        chart.stairs(np.linalg.norm(burns, axis=1), transfer.times * time_factor, fill=True, color="crimson")
        chart.set_ylabel("throttle (fraction of maximum thrust)")
    chart.set_xlabel(f"time ({time_unit})" if time_unit else "time")
    is_burning = burns.any(axis=1)
    if is_burning.any():
        tails = [np.interp(burn_times[is_burning], path_times, coordinate) for coordinate in path.T]
        scale = np.linalg.norm(burns, axis=1).max() * (8 if is_burning.sum() < 10 else 16)
        plane.quiver(*tails, *burns[is_burning][:, shown].T, color="crimson", width=0.004, scale=scale, label="burns")
    _finish_plane(plane, length_unit, vertical="xyz"[shown[1]], horizontal="xyz"[shown[0]])
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle(title or summary)
    return figure

"""The picture and the animation of a run."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import Circle, Polygon
from PIL import Image

from slap_planner.files.paths import atomic_write
from slap_planner.models.geometry import Array, distance, point_at
from slap_planner.pictures.floor import draw_ellipse, floor_figure, plain, save
from slap_planner.planning.policy import Policy
from slap_planner.simulation.record import Moment
from slap_planner.world.obstacle_shapes import Cluster, Obstacle
from slap_planner.world.site import Site

_TRUE, _BELIEVED, _TREE, _PLAN, _OBSTACLE = "#0072b2", "#e69f00", "#9fd3c0", "#009e73", "#cc3355"
_CARRIED = 0.5  # m between two moments that no robot drives
_ELLIPSE_EVERY = 0.6  # m
_MOST_FRAMES = 160  # of an animation, which bounds its size


def draw_run(
    site: Site, goals: Sequence[Array], moments: Sequence[Moment], title: str, path: Path
) -> None:
    """The floor, the last feedback tree, both paths and covariance ellipses along the way."""
    figure, axes = floor_figure(site)
    _draw_goals(axes, goals)
    policies = [m.policy for m in moments if m.policy and (m.policy.successors >= 0).any()]
    if policies:
        _draw_tree(axes, policies[-1]).set_label("feedback tree of the last goal")
    for obstacle in {o.name: o for moment in moments for o in moment.obstacles}.values():
        _draw_obstacle(axes, obstacle).set_label("mapped on the way")
    _draw_paths(axes, moments)
    last = None
    for belief in (moment.belief for moment in moments if moment.belief):
        if last is None or distance(last, belief.mean) >= _ELLIPSE_EVERY:
            draw_ellipse(axes, belief, color=_BELIEVED, linewidth=0.7, zorder=5, label="3σ")
            last = belief.mean
    handles, labels = axes.get_legend_handles_labels()
    unique = dict(zip(labels, handles, strict=True))
    axes.legend(
        unique.values(), unique, loc="lower center", bbox_to_anchor=(0.5, 1.0), ncol=7,
        fontsize=8, frameon=False, title=plain(title),
    )  # fmt: skip
    save(figure, path)


def animate_run(site: Site, goals: Sequence[Array], moments: Sequence[Moment], path: Path) -> None:
    """A GIF of the run, with what the robot believed and planned at each moment."""
    figure, axes = floor_figure(site, inches=6.0)
    _draw_goals(axes, goals)
    axes.set_title(" ", fontsize=9)
    canvas = figure.canvas
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)  # type: ignore[attr-defined]
    frames = []
    for last in np.unique(np.linspace(0, len(moments) - 1, _MOST_FRAMES).astype(int)):
        canvas.restore_region(background)  # type: ignore[attr-defined]
        for artist in _draw_moment(axes, moments[: last + 1]):
            axes.draw_artist(artist)
            artist.remove()
        pixels = np.asarray(canvas.buffer_rgba())[..., :3]  # type: ignore[attr-defined]
        frames.append(Image.fromarray(pixels).quantize(64, method=2))  # 2: fast octree
    with atomic_write(path) as scratch:
        durations = [100] * (len(frames) - 1) + [2000]
        frames[0].save(scratch, save_all=True, append_images=frames[1:], duration=durations, loop=0)


def _draw_moment(axes: Axes, so_far: Sequence[Moment]) -> list[Artist]:
    now = so_far[-1]
    artists: list[Artist] = [_draw_tree(axes, now.policy)] if now.policy else []
    artists += [_draw_obstacle(axes, obstacle) for obstacle in now.obstacles]
    artists += _draw_paths(axes, so_far)
    if now.path is not None and len(now.path):
        artists += axes.plot(*now.path.T, color=_PLAN, linewidth=1.5)
    artists.append(axes.add_patch(Circle((now.pose[0], now.pose[1]), 0.17, color=_TRUE)))
    artists += axes.plot(*np.array([now.pose[:2], point_at(now.pose, 0.3, 0.0)]).T, color="black")
    if now.belief:
        artists.append(draw_ellipse(axes, now.belief, color=_BELIEVED, linewidth=1.5))
    words = f"{now.time - so_far[0].time:.0f} s   {now.status.state}   {now.status.reason[:70]}"
    artists.append(axes.text(0.0, 1.015, plain(words), transform=axes.transAxes, fontsize=8))
    return artists


def _draw_goals(axes: Axes, goals: Sequence[Array]) -> None:
    for goal in goals:
        axes.plot(goal[0], goal[1], "*", color=_PLAN, markersize=13, zorder=6, label="goal")


def _draw_tree(axes: Axes, policy: Policy) -> Artist:
    routes = [route for route in policy.routes if len(route)]
    return axes.add_collection(LineCollection(routes, colors=_TREE, linewidths=0.8, zorder=1))


def _draw_obstacle(axes: Axes, obstacle: Obstacle) -> Artist:
    if obstacle.kind == "door":
        ends = np.array([obstacle.start, obstacle.end]).T
        return axes.plot(*ends, color=_OBSTACLE, linewidth=4, zorder=4)[0]
    if isinstance(obstacle, Cluster):
        corners = obstacle.cell_size / 2 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
        squares = PolyCollection(
            list(obstacle.points[:, None] + corners), facecolors=_OBSTACLE, alpha=0.6, zorder=2
        )
        return axes.add_collection(squares)
    dx, dy = obstacle.end - obstacle.start
    turns = np.arctan2(dy, dx) + np.linspace(-np.pi / 2, np.pi / 2, 16)
    cap = obstacle.radius * np.column_stack([np.cos(turns), np.sin(turns)])
    outline = np.vstack([obstacle.end + cap, obstacle.start - cap])
    return axes.add_patch(Polygon(outline, color=_OBSTACLE, alpha=0.6, zorder=2))


def _draw_paths(axes: Axes, moments: Sequence[Moment]) -> list[Artist]:
    true = np.array([moment.pose[:2] for moment in moments]).reshape(-1, 2)
    believed = np.array([m.belief.mean[:2] if m.belief else (np.nan,) * 2 for m in moments])
    artists: list[Artist] = [
        *axes.plot(*_broken(true).T, color=_TRUE, linewidth=2, zorder=3, label="true path"),
        *axes.plot(*_broken(believed).T, "--", color=_BELIEVED, lw=1, zorder=4, label="estimate"),
    ]
    for start, end in itertools.pairwise(true):
        if distance(start, end) > _CARRIED:
            ends = np.array([start, end]).T
            artists += axes.plot(*ends, ":", color=_OBSTACLE, zorder=3, label="carried")
    return artists


def _broken(points: Array) -> Array:
    """A path with a gap wherever it jumps."""
    points = points.reshape(-1, 2)
    jumps = np.flatnonzero(np.hypot(*np.diff(points, axis=0).T) > _CARRIED)
    return np.insert(points, jumps + 1, np.nan, axis=0)

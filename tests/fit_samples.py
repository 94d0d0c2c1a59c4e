"""Made-up data for fits, from closed forms and from finer meshes."""

from functools import cache

import numpy as np
from problems import interval

import skfkpp

LINE = interval(120, -20, 40)
PLACES, TIMES = np.linspace(-5, 19, 13), (2, 4, 6)


def wave(x, t=0):
    """Ablowitz and Zeppetella's exact front, for D = r = 1."""
    return (1 + np.exp((x - 5 * t / 6**0.5) / 6**0.5)) ** -2.0


def front(D=1, r=1, **more):
    return skfkpp.Problem(LINE, lambda x: wave(x[0]), diffusion=D, growth=r, **more)


def wave_data(noise=0.0, seed=0):
    errors = noise * np.random.default_rng(seed).standard_normal((len(TIMES), len(PLACES)))
    pairs = zip(TIMES, errors, strict=True)
    return [skfkpp.Densities(t, PLACES, wave(PLACES, t) + error) for t, error in pairs]


def coverage(count):
    """Return the shares of so many noisy fits whose intervals for D and for r hold the truth."""
    held = []
    for seed in range(count):
        best = skfkpp.fit(front, {"D": 0.7, "r": 1.2}, wave_data(0.01, seed), "p1-lumped")
        held.append([low < 1 < high for low, high in best.intervals.values()])
    return np.mean(held, axis=0)


def grid(shape, size=1.0):
    affine = np.diag([size] * len(shape) + [1.0])
    affine[:-1, -1] = size / 2
    return skfkpp.Image(np.ones(shape, dtype=bool), affine)


def plain_with_a_lake():
    image = grid((60, 60))
    land = image.values.copy()
    land[20:40, 36:40] = False
    return image.with_values(land)


SEED = 28.3, 27.1


@cache
def colony(size=None, capacity=1):
    """Return the `build` of a colony on that plain."""
    mesh = skfkpp.image_mesh(plain_with_a_lake(), size)

    def build(D=1, r=0.3, seed=SEED):
        initial = skfkpp.PointMass(seed, 5 * capacity)
        return skfkpp.Problem(mesh, initial, diffusion=D, growth=r, capacity=capacity)

    return build


@cache
def true_colony():
    solution = skfkpp.solve(colony(0.5)(), "p1-lumped", t_end=24, save_at=[16, 24])
    return dict(zip((16, 24), solution, strict=True))


def survey(t, level, like=None):
    like = grid((60, 60)) if like is None else like
    mask = true_colony()[t].to_image(like).values >= level
    return skfkpp.Outline(t, like.with_values(mask), level)


def surveys(like=None):
    return [survey(t, level, like) for t in (16, 24) for level in (0.16, 0.8)]

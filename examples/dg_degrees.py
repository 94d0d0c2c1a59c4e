"""The DG scheme of degrees 1 to 3 on 40 cells, against P1 elements on 300, from two steps."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skfem

import skfkpp


def step(height, cells):
    mesh = skfem.MeshLine(np.linspace(0, 1, cells + 1))
    return skfkpp.Problem(mesh, initial=lambda x: height * (x[0] < 0.5), diffusion=1e-4)


times = {"t_end": 10, "dt": 1 / 3, "save_at": [1 / 3, 3, 6, 10]}
figure, axes = plt.subplots(2, 3, figsize=(11, 6), sharex=True, sharey=True, layout="constrained")
comparisons = {}
for panels, height in zip(axes, [0.8, 1.0], strict=True):
    reference = skfkpp.solve(step(height, 300), "p1-u", **times)
    comparisons[height] = skfkpp.compare(
        step(height, 40), "dg-lambda", degree=[1, 2, 3], c_inv=1, reference=reference, **times
    )
    print(f"Height {height}\n{comparisons[height]}\n")

    for ax, row in zip(panels, comparisons[height], strict=True):
        reference.plot(ax, color="0.8", linewidth=4, label="P1, 300 cells")
        row.solution.plot(ax, colorbar=False)
        ax.set(title=f"height {height:g}, degree {row.degree}", xlim=(0.4, 0.85))
        ax.label_outer()
figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5)

Path("out").mkdir(exist_ok=True)
figure.savefig("out/dg_degrees.png")

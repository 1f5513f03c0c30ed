"""From an array to a fitted model: python fit_array.py [OUT.rough]

The array here is made up: glossy ridges under 37 views and 37 lights. Yours would be photographs or renders.
"""

import sys

import numpy as np
from numpy.typing import NDArray

import roughcast

SIDE = 32
RINGS = {0: 1, 25: 6, 50: 12, 75: 18}


def ridges(directions: NDArray[np.float32]) -> NDArray[np.float64]:
    """Linear light, indexed by view, light, row, column and RGB. It includes the light's cosine."""
    rows, columns = np.mgrid[:SIDE, :SIDE] * (2 * np.pi / SIDE)
    normals = np.stack([0.6 * np.sin(4 * columns), 0.2 * np.sin(2 * rows), np.ones((SIDE, SIDE))], axis=-1)
    normals /= np.linalg.norm(normals, axis=-1, keepdims=True)
    halfway = directions[:, None] + directions[None, :]
    halfway /= np.linalg.norm(halfway, axis=-1, keepdims=True)

    cosine = np.einsum("lk,yxk->lyx", directions, normals).clip(0)
    gloss = np.einsum("vlk,yxk->vlyx", halfway, normals).clip(0) ** 30
    return np.asarray(cosine[..., None] * (np.array([0.45, 0.12, 0.05]) + 0.4 * gloss[..., None]))


def main(output: str) -> None:
    angles = np.array([(theta, 360 * step / count) for theta, count in RINGS.items() for step in range(count)])
    directions = roughcast.direction(angles[:, 0], angles[:, 1])
    btf = roughcast.from_array(ridges(directions), views=directions, lights=directions)

    # A fifth of the pairs are left out of the fit, to see how it does between the measured directions.
    model = roughcast.fit(btf, model="pca", max_bytes=20_000, hold_out=0.2)
    score = roughcast.score(model, btf)
    print(model)
    print(f"{score.fitted_psnr:.1f} dB where it was fitted, and {score.held_out_psnr:.1f} dB where it was not")

    colour = model.eval(position=[4.5, 9.5], view=roughcast.direction(30, 0), light=roughcast.direction(40, 170))
    print("one texel:", colour[0])
    model.save(output)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "ridges.rough")

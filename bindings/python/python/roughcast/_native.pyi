import builtins
from collections.abc import Callable
from pathlib import Path
from typing import Any, final

import numpy as np
from numpy.typing import NDArray

from ._arrays import Floats
from ._keywords import Keywords
from ._progress import Reporter

VERSION: str
MODELS: list[str]

@final
class Material:
    kind: str
    title: str
    size: tuple[int, int]
    bytes: int
    ratio: float
    mm_per_texel: float | None
    shading: str
    synthesis: tuple[list[int], int] | None
    views: Floats
    lights: Floats
    @staticmethod
    def restored(bytes: builtins.bytes, shading: str, synthesis: tuple[list[int], int] | None) -> Material: ...
    def to_bytes(self) -> builtins.bytes: ...
    def save(self, path: str, reporter: Reporter) -> None: ...
    def image(self, view: Floats, light: Floats) -> Floats: ...
    def flat_picture(self, side: int) -> NDArray[np.uint8]: ...
    def eval(self, position: Floats, view: Floats, light: Floats) -> Floats: ...
    def sample(self, view: Floats, random: Floats) -> Floats: ...
    def pdf(self, view: Floats, light: Floats) -> Floats: ...

@final
class OtherAsset:
    kind: str
    path: Path
    bytes: int
    def save(self, path: str, reporter: Reporter) -> None: ...

def open(path: str, keywords: Keywords, reporter: Reporter) -> Material | OtherAsset: ...
def from_array(
    images: NDArray[Any], views: list[list[float]], lights: list[list[float]], reporter: Reporter
) -> Material: ...
def fit(btf: Material, keywords: Keywords, reporter: Reporter) -> Material: ...
def training_set(btf: Material, keywords: Keywords, reporter: Reporter) -> Material: ...
def score(
    scored: Material | Callable[[Floats, Floats, Floats], Floats], btf: Material, keywords: Keywords, reporter: Reporter
) -> list[tuple[str, Any]]: ...
def render(
    file: str, materials: list[tuple[str, Material]], keywords: Keywords, reporter: Reporter
) -> NDArray[Any]: ...

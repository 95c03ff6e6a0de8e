"""The models and claims that come with Sojourn."""

from pathlib import Path

from ..symbolic.errors import unknown

FOLDER = Path(__file__).parent / "examples"


def example_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.toml") if "." not in path.stem)


def example_files(name: str) -> list[Path]:
    """An example's model, and then the files that go with it."""
    name = name.removesuffix(".toml")
    if name not in example_names():
        raise unknown("example", name, example_names())
    model = FOLDER / f"{name}.toml"
    return [model, *sorted(set(FOLDER.glob(f"{name}.*")) - {model})]

"""Write manifests/crds/ from the pydantic models."""

from pathlib import Path

import yaml

from coschedule.api.crd import definitions

FOLDER = Path(__file__).resolve().parents[1] / "manifests" / "crds"
HEADER = "# Generated from operator/coschedule/api by `make generate`. Do not edit.\n"


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


def files() -> dict[Path, str]:
    return {
        FOLDER / f"{crd['spec']['names']['plural']}.yaml": HEADER
        + yaml.dump(crd, Dumper=_Dumper, sort_keys=False, width=100)
        for crd in definitions()
    }


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text)

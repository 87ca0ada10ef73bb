"""Where the data files come from, and the cache that holds them."""

import os
from pathlib import Path
from typing import TypeAlias

from .._utils.extras import require

Folder: TypeAlias = str | os.PathLike[str] | None

_RETRIES = 2
"""The further attempts at a download that fails."""

_GITHUB = "https://raw.githubusercontent.com"
BASE_URLS = {
    "cgnet": f"{_GITHUB}/coarse-graining/cgnet/"
    "a3e0e8ddc06f4b6a9f48f4886b73b4cf372ff481/examples/data/",
    "msmbuilder": f"{_GITHUB}/msmbuilder/msmb_data/"
    "612f171dcef9b322f11dfa6895a80fbd92f23020/msmb_data/alanine_dipeptide/",
    "convection": f"{_GITHUB}/OTGroupGoe/StochasticETO/"
    "b10bc9fd790809b1cb11e9b229d65dd1aee2f6ff/data_convection/",
    "mdshare": "http://ftp.imp.fu-berlin.de/pub/cmb-data/",
}

HASHES = {
    "ala2_coordinates.npy": "00f1f6b70fbc9473157511d53a73b6f629d284d3e08e79155b9d2bf546d6dc81",
    "1102271_sw_T.data": "7a8db911fb860c7b5ff2f3c55c2f3a38e88d7ca0b608f9dab7f114ed1485e26d",
    "ala2.pdb": "39148a94171703ab1e83bfbf41d75a0d19db0f52aaedeaec99ec976caa97b16f",
    "trajectory-0.dcd": "fe33909d3a15dbbc8888618a9bd8b3c26163bf3648b8c8cbc1b5fb851250fd90",
    "trajectory-1.dcd": "72af8fbb0ca2a349f956e66e92f93c86e5c29e109d522e4de0e3128dbc78a59b",
    "trajectory-2.dcd": "89ad7900b840c67d973058c7461cedaedff9bc6898c9aa58e687d3174ae2d258",
    "trajectory-3.dcd": "7b6ecc1c710c58277b04ebed38cd06e453df8b7ffe2512eaa3b6d9debd43e7be",
    "trajectory-4.dcd": "90e5bf1aeb8b6703610a965a8a6aae3250afd42facb7f854d1fdca310c5760a8",
    "trajectory-5.dcd": "5ba88aea08cf051ed8b79e2a380a008ee7c916033dbe3f8b9c2fb58dcd0216a5",
    "trajectory-6.dcd": "636681943b549294282b8c351f9f20672289ea3487f93f14ed93050218da581d",
    "trajectory-7.dcd": "03ff7d073f316f0275b8f78c575812f97add34f118534e28b9f828d90449e7c0",
    "trajectory-8.dcd": "de351a0af247aa97293542570073d18242300686e58a56782f330936ea3ed3cf",
    "trajectory-9.dcd": "176deb7a9374262be050a80a7d3f80894c8a264caf3dae06ab772da07f43fb65",
    "alanine-dipeptide-3x250ns-heavy-atom-positions.npz": "md5:55bd66fe4ee49849dead7faf6bf8b71e",
    "alanine-dipeptide-3x250ns-backbone-dihedrals.npz": "md5:3fa7c72ba512213a3860f9691602cdc7",
}
"""Each file's SHA-256, unless a prefix names another algorithm."""


def cached_file(source: str, name: str, data_home: Folder, download_if_missing: bool) -> Path:
    """The path of a file with the right hash, downloaded first if need be."""
    pooch = require("pooch", "datasets")
    home = data_home or os.environ.get("SKLEARN_ETO_DATA") or pooch.os_cache("sklearn-eto")
    path, url = Path(home).expanduser() / source / name, BASE_URLS[source] + name
    if path.exists():
        # pooch would overwrite a file that differs, and it may be the user's own.
        algorithm, _, expected = HASHES[name].rpartition(":")
        if (found := pooch.file_hash(str(path), alg=algorithm or "sha256")) != expected:
            raise OSError(
                f"{path} has the hash {found} instead of {expected}, so it is damaged or "
                "another file. Delete it, and it will be downloaded again."
            )
    elif not download_if_missing:
        raise FileNotFoundError(
            f"{path} is not in the cache. Pass download_if_missing=True, or point data_home= "
            "or SKLEARN_ETO_DATA to a folder that holds it."
        )
    else:
        registry = {name: HASHES[name]}
        cache = pooch.create(
            path.parent, BASE_URLS[source], registry=registry, retry_if_failed=_RETRIES
        )
        try:
            cache.fetch(name)  # to a temporary name, which is changed once the hash is right
        except (OSError, ValueError) as error:
            raise OSError(
                f"Could not download {url}: {error}\nCheck the connection and that the cache "
                f"(data_home= or SKLEARN_ETO_DATA) is writable, or put the file at {path}."
            ) from error
        # pooch lets only the owner read it. With its folder's permissions, a group can share it.
        path.chmod(path.parent.stat().st_mode & 0o666)
    return path

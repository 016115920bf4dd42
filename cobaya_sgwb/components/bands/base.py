"""What the likelihoods outside LISA's band share: their checks, and installing their data."""

from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any, ClassVar

from cobaya.log import LoggedError, get_logger
from cobaya.tools import resolve_packages_path

from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.components.base import SpectrumLikelihood
from cobaya_sgwb.data.bands.published import download


class BandLikelihood(SpectrumLikelihood):
    """A subclass with `install_options` is a named data set, which `cobaya-install` can get."""

    install_options: ClassVar[dict[str, str]] = {}
    _files: ClassVar[Sequence[str]]
    _member: ClassVar[str] = ""
    """The folder of those files within an archive."""
    _papers: ClassVar[Sequence[str]] = ()
    """The keys of its entries in papers.bibtex."""

    @classmethod
    def get_bibtex(cls) -> str:
        text = (resources.files(__package__) / "papers.bibtex").read_text("utf-8")
        entries = {entry.partition("{")[2].partition(",")[0]: entry for entry in text.split("\n\n")}
        return "\n\n".join(entries[key].strip() for key in cls._papers)

    @classmethod
    def get_path(cls, path: str) -> str:
        return str(Path(path, "data", "cobaya_sgwb", cls.install_options.get("data_path", "")))

    @classmethod
    def is_installed(cls, path: str = "", data: bool = True, **_: Any) -> bool:
        """`path` is the one that `get_path` gives."""
        if data and cls.install_options:
            try:
                cls._check_files(Path(path))
            except InputError:
                return False
        return True

    @classmethod
    def install(cls, path: str, data: bool = True, **_: Any) -> bool:
        if data and cls.install_options:
            url, log = cls.install_options["download_url"], get_logger(cls.__name__)
            log.info("Downloading %s", url)
            try:
                download(url, cls._files, Path(cls.get_path(path)), cls._check_files, cls._member)
            except InputError as error:
                log.error("%s", error)
                return False
        return True

    @classmethod
    def _check_files(cls, folder: Path) -> None:
        raise NotImplementedError

    @classmethod
    def installed_folder(cls, packages_path: str | None = None) -> Path:
        packages = packages_path or resolve_packages_path()
        if packages and all(Path(cls.get_path(packages), name).is_file() for name in cls._files):
            return Path(cls.get_path(packages))
        raise InputError(
            f"the data of {cls.__name__} are not installed. Run 'cobaya-install "
            f"cobaya_sgwb.{cls.__name__} -p {packages or 'FOLDER'}', or give the path of your copy."
        )

    def get_requirements(self) -> dict[str, Any]:
        if not (requirements := super().get_requirements()) and self._caller:
            raise LoggedError(
                self.log,
                "no spectrum in the theory block is for this experiment. Add one, such as "
                "'cobaya_sgwb.SignalModel: {signal: domain_walls}'.",
            )
        return requirements

    def _prepare(self, model: Any) -> None:
        for spectrum in self._spectra:
            remedy = ", or keep this one to LISA with 'experiments: [lisa]'"
            self._observation._check_reach(spectrum.get_name(), spectrum, remedy)

"""Finds plugins, and holds what they offer by kind and name."""

from __future__ import annotations

import hashlib
import inspect
import sys
import types
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import pluggy

from cutproof.errors import InputError, unknown
from cutproof.plugin import hooks
from cutproof.plugin.design import DesignMethod
from cutproof.plugin.failure_kind import FailureKind
from cutproof.plugin.metric import Metric
from cutproof.plugin.parameters import Parameters
from cutproof.plugin.requirement import Requirement
from cutproof.plugin.routing import RoutingModel
from cutproof.plugin.sources import CounterLayout, Estimator, Format, Generator
from cutproof.plugin.state_measure import StateMeasure
from cutproof.reading.files import read_bytes

Extension = (
    Metric
    | StateMeasure
    | RoutingModel
    | FailureKind
    | Requirement
    | DesignMethod
    | Format
    | Generator
    | CounterLayout
    | Estimator
)


class _Kind(NamedTuple):
    """The class of a kind of extension, and the name of its main function."""

    cls: type[Extension]
    main: str


KINDS = {
    "metrics": _Kind(Metric, "compute"),
    "state_measures": _Kind(StateMeasure, "evaluate"),
    "routing_models": _Kind(RoutingModel, "route"),
    "failure_kinds": _Kind(FailureKind, "failures"),
    "design_methods": _Kind(DesignMethod, "solve"),
    "requirements": _Kind(Requirement, "violations"),
    "formats": _Kind(Format, "read"),
    "generators": _Kind(Generator, "generate"),
    "counter_layouts": _Kind(CounterLayout, "read"),
    "estimators": _Kind(Estimator, "estimate"),
}
"""Each kind of extension goes by its hook's name, without `cutproof_`."""

BUILT_IN = "cutproof:"
"""In front of a name, it asks for the built-in extension even where a plugin has replaced it."""


@dataclass(frozen=True)
class PluginFile:
    """A single-file plugin, already read."""

    name: str
    source: bytes


class MissingPlugin(InputError):
    """A name that is unknown while a plugin that may have offered it failed to load."""


def describe(extension: Extension) -> str:
    """Return the docstring of an extension's main function."""
    main = next(kind.main for kind in KINDS.values() if isinstance(extension, kind.cls))
    return inspect.getdoc(getattr(extension, main)) or ""


def failure(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


@cache
def _entry_points() -> tuple[tuple[metadata.EntryPoint, str, str], ...]:
    """Return each installed plugin's entry point, with the name and the version of its distribution."""
    points = sorted(metadata.entry_points(group="cutproof"), key=lambda point: point.name)
    return tuple((p, p.dist.name, p.dist.version) if p.dist else (p, p.name, "") for p in points)


class Registry:
    """The installed plugins, and `extra` ones: objects, modules, or paths of Python files."""

    def __init__(self, extra: Iterable[object] = ()) -> None:
        self.metrics: dict[str, Metric] = {}
        self.state_measures: dict[str, StateMeasure] = {}
        self.routing_models: dict[str, RoutingModel] = {}
        self.failure_kinds: dict[str, FailureKind] = {}
        self.design_methods: dict[str, DesignMethod] = {}
        self.requirements: dict[str, Requirement] = {}
        self.formats: dict[str, Format] = {}
        self.generators: dict[str, Generator] = {}
        self.counter_layouts: dict[str, CounterLayout] = {}
        self.estimators: dict[str, Estimator] = {}
        self.versions: dict[str, str] = {}
        self.broken: list[str] = []
        self.notes: list[str] = []
        self.used: set[str] = set()
        self._replaced: dict[tuple[str, str], Any] = {}
        self._origins: dict[int, str] = {}
        self._manager = pluggy.PluginManager("cutproof")
        self._manager.add_hookspecs(hooks)
        for point, distribution, version in _entry_points():
            with self._loading(point.value):
                self._register(point.load(), distribution, version)
        for plugin in extra:
            if isinstance(plugin, str | Path | PluginFile):
                file = plugin if isinstance(plugin, PluginFile) else PluginFile(str(plugin), read_bytes(Path(plugin)))
                with self._loading(file.name):
                    self._register(_module(Path(file.name), file.source), Path(file.name).name, _digest(file.source))
            else:
                name = getattr(plugin, "__name__", None) or getattr(plugin, "name", type(plugin).__name__)
                with self._loading(name):
                    self._register(plugin, name, _object_version(plugin))

    @contextmanager
    def _loading(self, name: str) -> Iterator[None]:
        """Note a plugin that fails to load, so that it costs only the steps that need it."""
        try:
            yield
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            self.broken.append(f"The plugin {name} failed to load ({failure(error)}).")

    def _register(self, plugin: object, origin: str, version: str) -> None:
        """Add all that a plugin offers, or nothing if any of it is faulty. A bare extension offers itself."""
        offered = [(kind, plugin) for kind in KINDS if isinstance(plugin, KINDS[kind].cls)]
        if not offered and not self._manager.is_registered(plugin):
            offered = self._call_hooks(plugin, origin)
        for kind, item in offered:
            expected = KINDS[kind].cls
            if not isinstance(item, expected):
                raise TypeError(f"cutproof_{kind} gave a {type(item).__name__}, not a {expected.__name__}")
            if not issubclass(getattr(item, "parameters", Parameters), Parameters):
                raise TypeError(f"the parameters of {item.name} are not a subclass of cutproof.Parameters")
        for kind, item in offered:
            self._add(kind, item, origin)
        self.versions[origin] = version

    def _call_hooks(self, plugin: object, origin: str) -> list[tuple[str, Any]]:
        """Register a plugin with pluggy, and return each extension that its hooks give, with its kind."""
        # Pluggy needs unique names, and one distribution can have several plugins.
        self._manager.register(plugin, name=f"{origin} {len(self._manager.get_plugins())}")
        try:
            self._manager.check_pending()
        except pluggy.PluginValidationError:
            self._manager.unregister(plugin)
            raise
        if not self._manager.get_hookcallers(plugin):
            raise TypeError("it has no function marked @cutproof.hookimpl")
        # Calling each plugin alone keeps its fault from costing the others.
        others = self._manager.get_plugins() - {plugin}
        offered = []
        for kind in KINDS:
            for answer in self._manager.subset_hook_caller(f"cutproof_{kind}", others)():
                items = [answer] if isinstance(answer, KINDS[kind].cls) else answer
                offered += [(kind, item) for item in items]
        return offered

    def _add(self, kind: str, item: Any, origin: str) -> None:
        """Add one extension. Of two with one name, the replaceable one gives way, whichever came first."""
        known = getattr(self, kind)
        rival = known.setdefault(item.name, item)
        if rival is not item and rival.replaceable == item.replaceable:
            cause = f"two plugins offer the {_singular(kind)} {item.name!r}: {self.origin(rival)} and {origin}"
            raise InputError(cause, fix="Rename or remove one of them.")
        self._origins[id(item)] = origin
        if rival is item:
            return
        winner, loser = (item, rival) if rival.replaceable else (rival, item)
        known[item.name] = winner
        self._replaced[kind, item.name] = loser
        self.notes.append(
            f"The {_singular(kind)} {item.name!r} is that of the plugin {self.origin(winner)}. "
            f"The built-in one goes by `{BUILT_IN}{item.name}`."
        )

    def formats_for(self, name: str) -> list[Format]:
        """Return the formats to try on a file. The replaceable ones leave it to a plugin that claims its extension."""
        claimed = any(name.lower().endswith(entry.extensions) for entry in self.foreign_formats())
        return [entry for entry in self.formats.values() if not (claimed and entry.replaceable)]

    def foreign_formats(self) -> list[Format]:
        """Return the formats of the plugins that have no replaceable one."""
        built_in = {self.origin(entry) for entry in self.formats.values() if entry.replaceable}
        return [entry for entry in self.formats.values() if self.origin(entry) not in built_in]

    def origin(self, extension: Extension) -> str:
        """Return the name of the plugin that offers an extension."""
        return self._origins[id(extension)]

    def position(self, extension: Extension) -> int:
        """Return an extension's place in the order of registration."""
        return list(self._origins).index(id(extension))

    def find(self, kind: str, name: str) -> Any:
        """Return the extension of this kind and name, or raise InputError with the nearest name."""
        known = getattr(self, kind)
        plain = name.removeprefix(BUILT_IN)
        if found := known.get(name) or self._replaced.get((kind, plain)) or known.get(plain):
            self.used.add(self.origin(found))
            return found
        error = unknown(_singular(kind), name, known)
        if self.broken:
            raise MissingPlugin(error.cause, fix=" ".join(self.broken))
        raise error

    @contextmanager
    def blamed(self, extension: Extension) -> Iterator[None]:
        """Turn a plugin's crash, while the input is still being read, into an error that names it."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            cause = f"{extension.name} from the plugin {self.origin(extension)} raised {failure(error)}"
            raise PluginFault(cause) from error


class PluginFault(InputError):
    """A plugin crashed on the input."""


def _singular(kind: str) -> str:
    return kind.replace("_", " ").removesuffix("s")


def _digest(source: bytes) -> str:
    return "sha256:" + hashlib.sha256(source).hexdigest()[:16]


def _object_version(plugin: object) -> str:
    """Return a digest of a plugin's source, or nothing if that cannot be found."""
    main = next((getattr(plugin, name) for cls, name in KINDS.values() if isinstance(plugin, cls)), plugin)
    try:
        named = inspect.ismodule(main) or inspect.isclass(main) or inspect.isfunction(main)
        return _digest(inspect.getsource(main if named else type(main)).encode())  # type: ignore[arg-type]
    except (OSError, TypeError):
        return ""


def _module(path: Path, source: bytes) -> types.ModuleType:
    """Return a single-file plugin as a module. The same source is run only once."""
    name = f"cutproof_plugin_{path.stem}_{hashlib.sha256(source).hexdigest()[:8]}"
    if name not in sys.modules:
        # Pydantic and dataclasses look a class's module up while the class is being made.
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, str(path), "exec", dont_inherit=True), module.__dict__)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]

from .api.networks import read_network as read_network, write_network as write_network
from .api.running import run as run
from .api.steps import design as design, measure as measure
from .api.testing import check_metric as check_metric
from .errors import InputError as InputError, listed as listed
from .model.changes import Changes as Changes, Upgrade as Upgrade
from .model.counters import Counters as Counters
from .model.elements import (
    Demand as Demand,
    Link as Link,
    Module as Module,
    Node as Node,
    RiskGroup as RiskGroup,
    stated as stated,
)
from .model.network import Network as Network
from .model.values.fields import flattened as flattened
from .output.tables import csv_bytes as csv_bytes
from .plugin.checked_routing import checked_route as checked_route
from .plugin.design import (
    Candidates as Candidates,
    Design as Design,
    DesignMethod as DesignMethod,
    DesignProblem as DesignProblem,
)
from .plugin.failure_kind import Failure as Failure, FailureKind as FailureKind
from .plugin.hooks import hookimpl as hookimpl
from .plugin.metric import (
    Chart as Chart,
    Highlight as Highlight,
    LinkLoads as LinkLoads,
    Metric as Metric,
    MetricResult as MetricResult,
    Series as Series,
)
from .plugin.names import (
    FailureKindName as FailureKindName,
    FailureName as FailureName,
    RequirementName as RequirementName,
    RoutingName as RoutingName,
    failure_kinds as failure_kinds,
    routing_model as routing_model,
)
from .plugin.parameters import (
    Growth as Growth,
    LinkId as LinkId,
    Modules as Modules,
    NodeId as NodeId,
    Parameters as Parameters,
    Percentile as Percentile,
    Rate as Rate,
    Share as Share,
)
from .plugin.requirement import (
    Cut as Cut,
    Requirement as Requirement,
    Separator as Separator,
    Shortfall as Shortfall,
    Trial as Trial,
)
from .plugin.routing import FailureState as FailureState, Routing as Routing, RoutingModel as RoutingModel
from .plugin.sources import (
    CounterLayout as CounterLayout,
    Estimator as Estimator,
    Format as Format,
    Generator as Generator,
)
from .plugin.state_measure import (
    FailureStates as FailureStates,
    MeasureParameters as MeasureParameters,
    StateMeasure as StateMeasure,
)
from .plugin.threshold import Threshold as Threshold
from .presentation.units import Unit as Unit
from .reading.builder import NetworkBuilder as NetworkBuilder
from .reading.counters.series import CounterSeries as CounterSeries
from .reading.files import InputFile as InputFile
from .running.result import Result as Result
from .running.views import DesignResult as DesignResult, Measurement as Measurement, Table as Table
from .status import progress as progress

__version__: str

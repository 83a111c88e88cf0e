from .api.running import (
    check_metric as check_metric,
    read_network as read_network,
    run as run,
    write_network as write_network,
)
from .errors import InputError as InputError, listed as listed
from .model.network import (
    Demand as Demand,
    Link as Link,
    Network as Network,
    Node as Node,
    RiskGroup as RiskGroup,
    stated as stated,
)
from .output.tables import csv_bytes as csv_bytes
from .plugin.design import (
    Candidates as Candidates,
    Cut as Cut,
    Design as Design,
    DesignMethod as DesignMethod,
    DesignProblem as DesignProblem,
    Requirement as Requirement,
)
from .plugin.hooks import hookimpl as hookimpl
from .plugin.metric import (
    Chart as Chart,
    Highlight as Highlight,
    Metric as Metric,
    MetricResult as MetricResult,
    Series as Series,
)
from .plugin.parameters import LinkId as LinkId, NodeId as NodeId, Parameters as Parameters, Share as Share
from .plugin.sources import Format as Format, Generator as Generator
from .plugin.state_measure import (
    FailureStates as FailureStates,
    MeasureParameters as MeasureParameters,
    StateMeasure as StateMeasure,
)
from .reading.builder import NetworkBuilder as NetworkBuilder
from .reading.files import InputFile as InputFile
from .running.result import Result as Result
from .status import progress as progress

__version__: str

from .analysis.experiments import (
    MeasuredLink as MeasuredLink,
    SimulatedLink as SimulatedLink,
    measured_link as measured_link,
    similarity_horizon as similarity_horizon,
    simulated_link as simulated_link,
)
from .analysis.fitting import StableFit as StableFit, fit_stable as fit_stable
from .analysis.fitting_ou import OUFit as OUFit, fit_ou as fit_ou
from .analysis.interpolation import Interpolant as Interpolant, interpolate as interpolate
from .analysis.link import (
    CriticalLink as CriticalLink,
    critical_link as critical_link,
    paper_records as paper_records,
)
from .analysis.similarity import (
    SelfSimilarity as SelfSimilarity,
    self_similarity as self_similarity,
)
from .plots.ensemble import plot_ensemble as plot_ensemble
from .plots.fit import plot_fit as plot_fit
from .processes.ensemble import Ensemble as Ensemble
from .processes.models import (
    GeometricLevy as GeometricLevy,
    LevyMotion as LevyMotion,
    OrnsteinUhlenbeck as OrnsteinUhlenbeck,
    Process as Process,
)
from .processes.sde import SDE as SDE
from .processes.simulation import simulate as simulate
from .processes.stopping import (
    StoppingTimes as StoppingTimes,
    first_jumps as first_jumps,
    first_passage as first_passage,
)
from .stable.law import Stable as Stable
from .storage.generation import generate as generate, sweep as sweep
from .storage.reader import StoredEnsemble as StoredEnsemble, open_ensemble as open_ensemble
from .storage.verification import Verification as Verification, verify as verify

__version__: str

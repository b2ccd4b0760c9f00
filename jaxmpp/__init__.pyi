# The public names, for type checkers and for the lazy imports of `__init__.py`, which need them relative.
from .demand.scenarios import make_scenarios as make_scenarios
from .demand.workload import workload as workload
from .errors import InputError as InputError
from .errors import InputNotice as InputNotice
from .io.problem_file import load as load
from .io.problem_file import load_variants as load_variants
from .io.results.saving import load_policy as load_policy
from .io.results.saving import load_result as load_result
from .io.results.saving import save as save
from .model import Plan as Plan
from .model import Problem as Problem
from .model import cost as cost
from .model import simulate as simulate
from .model import transition_matrices as transition_matrices
from .planning.backtest import backtest as backtest
from .planning.comparing import compare as compare
from .planning.custom import solve_custom as solve_custom
from .planning.evaluation import evaluate as evaluate
from .planning.gradients import relaxed_cost as relaxed_cost
from .planning.gradients import relaxed_plan as relaxed_plan
from .planning.hedging import hedge as hedge
from .planning.policies import train_policy as train_policy
from .planning.rehearsing import rehearse as rehearse
from .planning.solving import solve as solve
from .planning.traced import solve_traced as solve_traced
from .results.comparison import Comparison as Comparison
from .results.outcomes import Backtest as Backtest
from .results.outcomes import Evaluation as Evaluation
from .results.outcomes import Hedge as Hedge
from .results.policy import Policy as Policy
from .results.rehearsal import Rehearsal as Rehearsal
from .results.solution import Solution as Solution

__version__: str

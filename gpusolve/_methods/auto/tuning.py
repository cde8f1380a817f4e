"""The tuned numbers of ``auto`` for the QAP, in one table.

Each section says what its numbers were measured on: the parts of ``benchmarks/`` that judge
them. They were set by trial and judged together, so none is known to be the best on its own. All
were measured on two CPU cores, and none on a GPU. A change to any of them changes seeded results.
"""

from gpusolve._methods.auto.tactics import Tactic

# ---- The choice of engine -------------------------------------------------------------------
# Measured on the 35 families of `robustness families`, and on `robustness restatements`.

# Below these numbers of locations, the dense engine prices every swap in about the same time.
SMALLEST_FOR_LEVELS = 140
SMALLEST_FOR_SOFT = 64
# The dense engine is a second choice up to this many locations.
LARGEST_DENSE_RIVAL = 2500
# Flows are sparse, and a matrix is a network, if at most this share of the entries are set.
FLOW_SHARE = 1 / 8
NETWORK_SHARE = 1 / 4
# A matrix has a sign if this share of its entries agree.
AGREEING_SHARE = 0.9
# With this share of placements forbidden, coarse levels would see all of them as half forbidden.
FORBIDDEN_SHARE = 0.1
SAMPLED_ROWS = 16

# ---- When the large engine is chosen --------------------------------------------------------
# Measured on the six families of `large families`, at n = 256, 1,024 and 4,096.

FEWEST_FOR_LARGE = 200  # free facilities
# Up to this many locations, it is left out if there are few facilities or the flows are sparse.
LARGEST_DENSE_FAVOURITE = 1000
# An engine whose work follows the edges is timed at the usual degree. From the high degree it has
# the large engine as a rival.
USUAL_DEGREE = 16
HIGH_DEGREE = 48

# ---- When a GQAP gets the tight engine ------------------------------------------------------
# Measured on `tight sizes`.

LARGEST_TIGHT = 150  # facilities
LARGEST_UNPACKED = 1000  # likewise, if no packing is known
WIDEST_TIGHT = 256  # locations

# ---- Windows, for few facilities on many locations ------------------------------------------
# Measured on the families of `robustness families` that have spare locations.

SPARE_FOR_WINDOWS = 3  # locations per facility
FEWEST_FOR_WINDOWS = 65  # locations; a proof can take all of fewer
WINDOW_ROOMS = 1.4, 4  # locations per facility in a window
WINDOW_CENTRES = 3
WINDOW_CANDIDATE_ENTRIES = 1 << 18  # distances that are read to find the centres
MOST_SPARE = 50  # locations per facility, for all of them to be tried beside the windows

# ---- The race -------------------------------------------------------------------------------
# Measured on `robustness families`, with limits of 0.05, 1 and 10 s.

ITERATION_SECONDS = 0.02  # of counted work, in a race and in the large engine
LOCATIONS_A_SECOND = 300  # which sets the length of a race with no limit
LONGEST_COUNTED_RACE = 10  # seconds; a longer default race is fitted to the clock
MOST_RACE_LANES = 128
ROUND_GROWTH = 3
# A candidate is catching up if this many rounds like its last would close the gap.
CATCH_UP_ROUNDS = 2
TRAILING_TURN = 0.08  # of a turn, for one that is not
# These are shares of a time limit: the longest first turn, and the end of the first round and of
# all rounds.
FIRST_TURN = 0.04
FIRST_TRIAL = 0.5
TRIAL = 0.3
# Rivals enter if their openings fit this share of the limit, or these seconds.
RIVALS_SHARE = 0.08
RIVALS_SECONDS = 0.01
# A run of this many of an engine's openings is long for that engine.
OPENINGS_IN_LONG_RUN = 30
# A first answer may trail by this share, and yet end ahead. Dense search gains the longest.
USUAL_DOUBT = 0.03
DENSE_DOUBT = 0.15
# A leader that may have been lucky must keep gaining until this share of the limit, if another is
# close. The next two are shares of its cost.
PROBATION = 0.5
CLOSE = 0.15
STALLED = 0.01
# A turn counts as over when this share of it has passed.
NEARLY_OVER = 0.8
# The seconds until an engine's first answer is a sign of its later ones: fixed, and per entry.
DENSE_OPENING = 0.004, 2.5e-7
LARGE_OPENING = 0.05, 4e-8

# ---- The turns of the large and the dense engine --------------------------------------------
# Measured on `large families`, and on tai343e01 and tai729e01 in `quality clusters`.

LARGE_DEFAULT_WORK = 2.0  # counted seconds
LARGE_DEFAULT_ROUNDS = 300  # of the finest level, at least
LARGE_LONGEST_COUNTED = 60.0  # seconds; a longer default run is fitted to the clock
LARGE_WORK_MARGIN = 1.1  # so that the last pass is not cut short
LARGEST_POPULATION = 3000  # locations
POPULATION_BYTES = 2 << 30
# Up to this size, tabu search beats delayed updates, and the population finds better shapes.
POPULATION_LEADS_UP_TO = 300
# The population gets a turn in a run of this many of its openings.
POPULATION_OPENINGS = 15
POPULATION_OPENINGS_WITH_SHAPE = 30
# These are shares of a time limit: the large engine's first turn, and the population's trial.
LARGE_FIRST_TURN = 0.12
LARGE_FIRST_TURN_WITH_SHAPE = 0.2
POPULATION_TRIAL = 0.25
# A counted turn of the population is this many times the last pass, if it has gained and if not.
PAYING_TURN = 3
IDLE_TURN = 0.3

# ---- The dense engine's tactics -------------------------------------------------------------
# Measured on the 12 instances of `quality suite`, on `quality layouts` and `quality ablation`. The
# hurried shares were measured on `robustness faq_time`, and the shaped ones on `large families`.

# Sharp, gradual and staged; shares are interpolated between them. A measurement is off by a fifth.
FREEZING_RANGES = 2.5, 3.2, 7.0
DESCENT = Tactic("descent", "child", (0.03, 0.05, 0.62), (0.03, 0.7), shaped=0.3)
TACTICS = (
    DESCENT,
    Tactic(
        "tabu",
        "child",
        (0.04, 0.14, 0.06),
        (0.1, 0.3),
        shortest=2,
        growth=0.01,
        longest=100,
        shaped=0.1,
    ),
    Tactic("walk", "walker", (3.5, 0.03, 0.01), (0.87, 0), shortest=10, growth=0.3, longest=5000),
    Tactic("anneal", "anywhere", (0.03, 0.72, 0.03), shortest=40, growth=1.5, longest=5000),
    Tactic(
        "chains", "child", (0.02, 0.05, 0.25), shortest=0.5, growth=0.1, longest=100, shaped=0.6
    ),
    Tactic("relaxation", "child", (0.02, 0.02, 0.02)),
    Tactic("guess", "guess", (3.4, 0.5, 0.5), (0.5, 0.5)),  # once only
)
# Where the distance is a sum over axes, this takes the place of "anneal". Its visits are so cheap
# that many short annealings of children beat a few long ones. Measured on `quality grids`.
AXIS_ANNEALING = Tactic(
    "anneal_axes", "child", (0.3, 2.5, 0.2), shortest=200, growth=0.015, longest=5000
)
FRESH_SHARE = 0.2  # of its turns, which start molten and so forget the parents
AXIS_MOLTEN = 0.8
AXIS_WARM = 0.25
AXIS_FROZEN = 0.07
# The tactic that pays best gets this much more. With more, quick gains crowd out slow, deep ones.
GREED = 0.7
RECORD_KEPT = 0.7  # what is left of a tactic's record after its next turn
# A child earns its lead over the elders, up to this many times their range, and a little for entry.
LARGEST_LEAD = 3
ENTRY_REWARD = 0.02
# Temperatures are given as uphill moves per facility and sweep.
MOLTEN = 1.2
SOFT = 0.2
FROZEN = 0.04
MOLTEN_SPREAD = 0.85, 1.1  # among the lanes
# Chains start at the full temperature in a turn of this many to a facility, and no more than this
# much hotter in a longer one, by the square.
FULL_HEAT_CHAINS = 10
HOTTEST_CHAINS = 1.5
TENURE = 0.45  # the longest tabu tenure per facility, drawn between half and twice this
TENURE_RANGE = 5  # the longest over the shortest
STRONGEST_PULL = 0.5  # of a relaxation's start towards a member of the population
WALK_TABLE = 4096  # solutions that a walk remembers
SMALLEST_GUESSED = 32  # below this size, random starts find as much sooner
LARGEST_RELAXED = 1500  # beyond this, a linear assignment takes longer than it gives
LARGEST_TABU = 2000  # beyond this, delta matrices treble the memory to no gain
MOST_RELAXED = 4  # lanes at a time, because the host holds their matrices
# Descents are quick, so a lane takes several, within these totals of lanes and of field entries.
MOST_DESCENTS = 16
SWARM_LANES = 256
SWARM_ENTRIES = 250_000

# ---- The length of the dense engine's turns -------------------------------------------------
# Measured on `quality suite` and `quality qaplib`. Work is in the units of the last section.

ITERATION_MOVES = 10  # tabu moves per facility that an iteration is worth
LONGEST_ITERATION = 2e7
FEWEST_DEFAULT_ITERATIONS = 400
DEFAULT_ITERATIONS_PER_FACILITY = 3
HOST_WORK = 2.5e5  # per generation
HOST_WORK_PER_LANE = 1e3
# Turns lengthen until the host has this share of them, but a short run needs many generations.
HOST_SHARE = 0.07
FEWEST_GENERATIONS = 50
CALIBRATIONS_IN_LIMIT = 8  # a shorter time limit cannot afford one
HURRIED_GUESS = 0.5  # of such a limit, at most, by its counted work
SHARE_OF_TIME_LEFT = 0.8  # for one turn, since an annealing that is cut short is wasted

# ---- Noisy copies of one graph --------------------------------------------------------------
# Measured on `robustness copies`, from n = 250 to 800.

SMALLEST_COPY = 64
LARGEST_COPY = 3000
COPY_SHARE = 0.5  # of the time left, at most, for mirror descent
# Its matrix products gain by up to this many threads, and by this power of their number.
COPY_THREADS = 4
COPY_SCALING = 0.7

# ---- Restarts of the population -------------------------------------------------------------
# Measured on `quality suite`, and on tai125e01 and tai175e01 in `quality clusters`.

# A small population settles soon, so more funnels are tried.
FIRST_PLACES = 14
MOST_PLACES = 128
LANES_PER_PLACE = 4
APART = 0.1  # members differ in more than this share of their placements
# While a population has seen few children for the problem's size, a mother is the best of several.
FACILITIES_PER_CONTESTANT = 150
FEW_CHILDREN_PER_FACILITY = 10
FILLING_WORK = 5e7  # a large problem cannot afford to fill its population before it breeds
LEADERS = 4  # the population is making headway while newcomers reach this many top ranks
LEAST_PATIENCE = 30  # tabu moves per facility, without headway
# These are children per place: before the first review, and since the best, to count as quiet.
CHILDREN_BEFORE_REVIEW = 10
QUIET_CHILDREN = 3
SETTLED = 0.02  # of the spread of costs that the population began with
HOPELESS = 5  # spreads behind the best elite
# The next population is this much larger, after one that settled and after one that stalled.
GROWTH_IF_SETTLED = 1.05
GROWTH_IF_STALLED = 1.2
RESTARTS_IN_CYCLE = 4  # the last of them is a final
ELITES = 3
ARCHIVE_PLACES = 16

# ---- Proofs ---------------------------------------------------------------------------------
# Measured on `exact toys`, and on QAPLIB's instances of n = 12 to 15 in `exact defaults`.

# Up to these, a proof is quicker than any search.
TINY_SIZE = 24
TINY_ASSIGNMENTS = 400_000
LARGEST_PROVED = 64  # locations
MOST_PROVED_FACILITIES = 30  # that are not all twins
FIRST_REVIEW = 16  # the iteration at which the tree is first estimated
REVIEW_SPACING = 3  # each later review comes after this many times the iterations
PROOF_SHARE = 0.5  # of a time limit
PROOF_SECONDS = 2.0  # without one
PROBING_GAIN = 2  # the estimate leaves strong branching out
MOST_PROOF_CORES = 16  # a lane of a wider batch is not worth a core

# ---- Counted work, in rough nanoseconds of one core -----------------------------------------
# Only the ratios matter. No benchmark times these alone; `quality suite` judges their effect.
# A pair is a fixed part and a part that grows, as effort.py shows.

ROW_WORK = 3, 16  # to begin a row of the field; the bytes of it that one nanosecond updates
SWAP_WORK = 60
RESTART_WORK = 2  # per entry
TABU_WORK = 20, 0.6  # per facility; per pair and term
LOOK_WORK = 30, 3.5
VISIT_WORK = 80, 5
MIRROR_WORK = 3e5, 15, 4  # a step; per entry; the multiplications that one nanosecond makes
RELAXATION_WORK = 1e5, 30, 6  # likewise
CALIBRATION_WORK = 3e6, 2500  # fixed; swaps
OVERLAY_WORK = 4e6, 2.5e5
AXIS_VISIT_WORK = 20, 1.0, 0.2  # fixed; per plane; per facility and strip of coordinates
AXIS_SWAP_WORK = 60, 50  # fixed; the bytes of the field that one nanosecond updates
LOOKS_PER_DESCENT = 3  # at each facility
LOOKS_PER_LINK = 2.5  # of a chain
# Flows can be drawn as a graph up to this degree, and up to one part in this many of the entries.
DRAWN_DEGREE = 32
DRAWN_PARTS = 8

"""The tuning of tracked subtraction, stage by stage. Equations are those of docs/tracked.md.

A block lasts about 40 ms. A lead's *scale* is its typical change in 8 ms, usually 30 to 130 µV.
*Noise* is the variance of a block's baseband at weight 1. The general smoother keeps its own
constants in ``processing.dsp.smoothing`` and ``processing.dsp.model_choice``.
"""

import math


def _threshold(false_alarm_probability: float) -> float:
    """What an exponential statistic of mean 1 exceeds with this probability, in one test."""
    return -math.log(false_alarm_probability)


# --- Shared by the stages

QRS_BLOCKS = 3  # how long a QRS lasts, and so can hide a step or spoil a measurement
GROUP_BLOCKS = 2 * QRS_BLOCKS - 1  # compared as one, so that some always lie outside a QRS
HEART_RATES_HZ = 0.5, 3.4  # 30 to 200 beats a minute; a faster heart is subtracted first
MIN_FIT_BLOCKS = 8  # two means of four, the fewest that have a variance
PRESENT_SHARE = 0.3  # of the largest amplitude; below it, interference counts as off
QUANTILE_SAMPLE = 256  # values that a quantile or mean is taken from: good to a few percent

# Significance, by how much is known beforehand:
UNCONDITIONAL_THRESHOLD = _threshold(5e-6)  # 12; nothing, and some 600 orders and leads are tested
EXPECTED_THRESHOLD = _threshold(3.35e-4)  # 8; the line is detected, so only leads are tested
CONDITIONAL_THRESHOLD = _threshold(1.83e-2)  # 4; another lead has the harmonic
CLEAR_SIGMAS = 7.0  # for a break, kink or leftover; so high, as the ECG's noise is not Gaussian
OUTLIER_POWER = 4.0  # times the median; noise exceeds it once in 2 ** 4

# Iteration:
MAX_ROUNDS = 6  # of a fit that stops once it settles; two are usual, and this bounds the time
ROUNDS = 3  # of placing breaks or averaging beats; more change little
SETTLED_CHANGE = 0.25  # of the noise; after a smaller change, another round gains nothing

# --- Segments

SEGMENT_SECONDS = 1200  # long, since each has a fixed cost that holds the interpreter's lock
SEGMENT_VALUES = 3 << 20  # samples of all leads; it shortens a segment to bound the memory
OVERLAP_SECONDS = 6  # covers the ends, where a smoother has data from one side only
LONG_SEGMENT_BLOCKS = 2000  # from here on, first estimates are good, and short cuts pay
SCREEN_STRETCHES = 8  # of a segment in which peaks and harmonics are sought, to bound the time

# --- Aliases

# One below each of these cannot be told from:
ECG_BAND_HZ = 47.0  # the lines of a regular rhythm, without a test
MIN_ALIAS_HZ = 25.0  # the ECG's own waves, unless a harmonic's phase or the user says where it is
LOW_ALIAS_HZ = 15.0  # the P and T waves, in blocks of any length; the railways' 16.7 Hz is above
BASELINE_HZ = 1.1  # baseline wander, at all
NYQUIST_CLEARANCE_HZ = 2.0  # nearer to Nyquist, a line cannot be told from its image
NYQUIST_HALF_WIDTH = 8  # blocks; about a period of the image, where the smoother could not follow
NYQUIST_ROUNDS = 8  # each at least halves what is left of a line there

# --- Blocks and weights (equations 2 and 3)

BLOCK_SECONDS = 0.04  # two periods; so short that the ECG outside the QRS is a parabola
MIN_BLOCK_CYCLES = 1.0  # of a slow line; less of it would be nearly a parabola
MIN_BLOCK_SAMPLES = 11  # five are spent on the fit, and the rest judge linearity
MIN_PRESENT_SAMPLES = 7  # in a block with gaps: two are left to judge linearity
MIN_CYCLES_FROM_IMAGE = 0.55  # that a line gains on its image in a block, to separate the two
MIN_BLOCKS = 12  # fewer cannot tell a line from the ECG
SCALE_LAGS_PER_BLOCK = 5  # the scale's lag is then 8 ms, over which baseline wander is slight
SCALE_QUANTILE = 0.9  # of the changes: high, but below those of the QRS
ABSURD_CHANGE = 1e7  # scales; no measurement, and beyond single precision
MIN_UNCLIPPED_SHARE = 0.25  # of the blocks; with fewer, the extreme is the hum's own peak
FLOOR_QUANTILE = 0.35  # of the residual variance: the ECG is straight for longer than this
MIN_FLOOR = 1e-10  # scales squared; above the rounding of single precision
FILTERS_PER_RADIAN = 300  # of phase advance a block; later rounds remove the rounding's error
MIN_QUADRATURE_ENERGY = 0.12  # of the other part's; a weaker part would only amplify noise
IMAGE_RIDGE = 0.02  # keeps the solution finite where a line and its image never drift apart
IMAGE_VARIANCE_FACTOR = 4  # restoring the unmeasured part doubles the amplitude's error

# --- Detection (equations 4 and 5)

MAX_OFFSET_SHARE = 0.04  # of the rated frequency: covers generators and inexact sampling clocks
USUAL_OFFSET_SHARE = 0.012  # 0.6 Hz at 50; public grids are seldom further off
FRAME_SECONDS = 3.84  # several heartbeats, yet a drifting line stays in one bin of 0.13 Hz
BRIEF_FRAME_SECONDS = 1.0  # for a burst that fills no such frame; shorter ones take ECG for hum
MOVE_COST = 2.5  # noise powers a bin, so that the path does not chase noise
MAX_COHERENCE = 0.999  # keeps the logarithm finite for a pure line
FRAME_PENALTY = 1.5  # of the score: frames overlap, and the path seeks out peaks
NEIGHBOUR_BINS = 5, 25  # outside a line's own lobe, to 3.3 Hz: a heartbeat has its next lines there
MIN_PROMINENCE = 2.5  # power over those neighbours, which in a heartbeat are about equal
MIN_COHERENCE_IF_UNUSUAL = 0.3  # beyond the usual offset; recorders make faint tones of their own
DOMINANT_COHERENCE = 0.7  # leaves too little power for a stronger line nearby
MIN_LINE = 0.02  # scales, unless dominant; a perfectly regular heartbeat makes fainter lines
PRESCREEN_BLOCKS = 24  # enough for a median that ranks the candidates
HALF_WIDTH_AT_EQUAL_POWER = 20  # blocks of a moving mean, which raise line over noise 40 times
HALF_WIDTH_LIMITS = 4, 100  # blocks: wider than a QRS, and narrower than the phase's wander

# A line that is not evident must keep its phase when the blocks are cut elsewhere.
EVIDENT_POWER = 8.0  # over the residual variance; a tone at another frequency leaves far more
BLOCK_SHIFTS = (0.4, 0), (0.3, 0), (0.3, -1)  # blocks plus samples; few other tones survive all
MIN_AGREEMENT = 0.55  # of the line's power; it is 1 for a real line and near 0 for others
STRAIGHT_WEIGHT = 0.2  # of the largest weight nearby: leaves out only the QRS

# A harmonic as the reference, after a recorder's own mains filter, or a line far from its rated
# frequency, after a wrong sampling clock.
REFERENCE_ORDERS = 2, 3, 4, 5  # higher ones seldom come without one of these
REFERENCE_ADVANTAGE = 1.5  # amplitude over the fundamental's, which is otherwise preferred
MIN_UNEXPECTED_LINE = 0.15  # scales; recordings that pass for clean have fainter ones
MIN_FURTHER_HARMONIC = 0.08  # scales, beside a line that was found: hum is then to be expected
MAX_CLOCK_ERROR = 0.18  # as a logarithm: 42 to 72 Hz; a microcontroller's loop is up to 15% off
PEAK_SECONDS = 1  # of an excerpt: it places a peak within 0.5 Hz

# --- Several lines

MAX_LINES = 3  # two grids and a dimmer; it bounds the time
EXCERPT_STRETCHES = 2  # in which a further line or a fast heart must show, to be looked for
EXCERPT_SPACING_SECONDS = 240  # a long segment gets more, so that minutes of a line are noticed

# --- Fast hearts

FAST_HEART_FACTOR = 5  # on the QRS detector's speed, which then reaches 1,300 beats a minute
MIN_BEATS = 8  # fewer have no mean worth the name
QRS_CELLS = 6  # to either side of a QRS, over which beats are compared: 20 ms
MIN_LIKENESS = 0.7  # correlation of what repeats with the beats; noise or slow waves reach 0.5
BEAT_COMPONENTS = 3  # the mean beat, and its change with breathing or a second kind of beat
MIN_SHARE_OF_BEATS = 0.25  # that reach a place in the mean beat, for it to count in full
MAX_BEAT_SCALES = 1000  # from a lead's median; a sample further off is a fault
MAX_SHARE_OF_BEAT = 0.5  # the most power that one line of a spiky beat has, over all the others
IN_STEP_HZ = 0.2  # from the rated frequency; a locked line further off is plainly the heart's
MAX_STEADY_SPREAD = 0.1  # of the hum's size, RMS; what is left of the heart makes less
SETTLED_WAVE = 0.005  # of its size, RMS; a smaller change is not worth another round

# --- Phase and envelope (equations 8 to 10)

SHRINKAGE = 0.02  # of the leads' correlation, which is singular when some are sums of others
BURST_HALF_WIDTH = 6  # blocks; bursts of muscle noise last half a second or more
QUIET_QUANTILE = 0.85  # the share of the time that is taken to be free of bursts

# --- Amplitudes (equations 11 to 13)

NOISE_SCALES = 6  # means over 1, 4, 16, ... blocks, up to 40 s: slower changes show there too
EXTRA_FREEDOM = 2  # complex values; the noise is also bounded by that of single blocks
VARIANCE_RATIO_SIGMAS = 2.6  # the normal quantile for a false-alarm probability of 0.005
MAX_COLOURED_NOISE = 2.5  # variance of groups over that of differences; the ECG's is not white
POOR_FIT_SIGNIFICANCE = 1.75  # a block; that of a misfit of 3% of the amplitude
QUICK_CURVE_PARAMETERS = 0.12  # a block: a cut-off of about 1.4 Hz, too quick to bridge a QRS
ZERO_MEAN_CURVE_PENALTY = 30.0  # -2 log likelihood; such a curve may well be ECG

# --- Harmonics (equation 14)

ORDERS_ALWAYS_TRIED = 20  # wherever they alias to; rectifiers make this many
MAX_ORDER = 50  # the highest that power-quality measurements count
ORDERS_BEYOND = 9  # tried above the highest found, since a comb has gaps
MIN_BEAT_CYCLES = 0.35  # that two harmonics drift apart in a segment, to be fitted separately
MIN_BEAT_CYCLES_WITH_REFERENCE = 1.2  # more, since the phase can absorb a slow beat
SCREEN_THRESHOLD = _threshold(4.54e-5)  # 10; lenient, since a false alarm only costs a fit
HARMONIC_PHASE_ADVANTAGE = 10.0  # in information; less is not worth refitting steady harmonics

# --- Low aliases, against the mean beat (equation 15)

QRS_MEAN_SECONDS = 0.016  # puts the band-pass near 25 Hz, above the P and T waves
QRS_SMOOTHING_SECONDS = 0.06  # merges the Q, R and S into one peak
BEAT_ONSET_SECONDS = 0.28  # before the QRS, ahead of the P wave
BEAT_ONSET_SHARE = 0.45  # of the RR interval at most, behind the last T wave
CELL_CYCLES = 0.25  # of the alias's period in each mean, which puts it in the pass band
NOISE_BAND_HZ = 1.6  # to either side: the ECG's spectrum is flat that far
NOISE_BINS = 2, 8  # the first lies outside the line's own lobe; the band reaches the second
MEAN_BEAT_THRESHOLD = _threshold(1.39e-11)  # 25; strict, as breathing makes faint lines here
MIN_RETAINED = 0.02  # of a harmonic's power without its mean beat; less cannot be measured
MIN_POWER_OVER_RHYTHM = 16.0  # a heartbeat's adjacent lines differ by less than 4 in amplitude

# --- Steps and breaks

MIN_STEP_GAIN = 0.05  # of what a rightly placed step gains on a straight ECG; less is a tie
# Losses of log likelihood:
ECG_JUMP_LOSS = 20.0  # for a jump of the ECG itself; a continuous ECG loses about 6 there
OWN_MOMENT_LOSS = 15.0  # at the moment of the other leads, for a lead to have its own
RIVAL_LOSS = 7.0  # another course of a step that loses less may be the true one
RAMP_BLOCKS = 0.25, 1, 2  # the lengths of such other courses
BREAK_OFFSET = 0.01  # radians a block, 0.04 Hz: how far the grid moves between two joined strips
MAX_MISFIT_RATIO = 2.0  # with breaks over without; above 1, since curves also absorb noise
BREAK_THRESHOLD = 20.0  # t squared; lenient, since a break stays only if its step is sudden

# --- Diagnostics

MAX_INTERVALS = 1000  # points in the report's curves: a chart's width
MIN_INTERVAL_SECONDS = 0.2  # the smoother follows nothing quicker
VISIBLE_MV = 0.02  # a possible error from here on is warned of: 25 µV shows on paper
ERROR_SIGMAS = 3.0  # of an amplitude's error, which lasts and so seldom exceeds this
LEFTOVER_PEAK = 2.0  # times the mean of what is left in a group of blocks
UNMEASURED_WEIGHT = 0.02  # of the median weight, over a second: nothing confirms the estimate
STRONG_HARMONIC_POWER = 4.0  # over the noise; a fainter harmonic suggests no others that matter
NEIGHBOUR_ORDERS = 2  # to either side of it, since often only odd orders occur
MAX_LIKELY_ORDER = 9  # higher ones are too rare for a warning that they may be hidden

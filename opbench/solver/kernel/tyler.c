/* Tyler's estimator for many tables: real or complex, about a fixed or a joint centre, with or
 * without shrinkage. applications/tyler/twin.py is the same iteration in NumPy.
 *
 * The unknown is a lower triangular W, with S = (W^T W)^-1. A sweep makes one pass over the rows y
 * for the unit vectors u = W y / |W y|, and forms the residual E = (n/k) sum u u^T - I. With
 * shrinkage, the equation is S = I + c T(S), and E + I is c (n/k) sum u u^T + W W^T at trace n.
 * Either way E is also the plain fixed-point step, and L-BFGS improves on that step.
 *
 * A complex table is a real one with twice the columns. Its W and E consist of 2 x 2 blocks
 * [a -b; b a], and are projected onto that structure.
 *
 * The kernel allocates nothing and has no safeguard. If a table defeats it, it says so by an error
 * above the tolerance, and Python takes over. The build defines LANES for each instruction set.
 */

#include "algebra.h"
#include "center.h"
#include "pass.h"

enum {
    /* So many bytes of a table's tiles are kept. Any others are copied again in each pass. */
    STORED_BYTES = 16 << 20,
    /* L-BFGS remembers so many steps. More hardly save a sweep. */
    PAIRS = 4,
    /* A table is given up after so many sweeps in a row that leave IDLE_RATIO of the best |E|. */
    IDLE_SWEEPS = 12,
    /* The scales of the columns are estimated from about so many rows. */
    SCALE_ROWS = 256,
    /* A tall table starts on a sample of one tile in `stride`. That is chosen to leave
     * SAMPLE_ROWS rows for each column, and two tiles more, but is at most LONGEST_STRIDE. Below
     * SHORTEST_STRIDE a sample does not pay. */
    SAMPLE_ROWS = 32,
    LONGEST_STRIDE = 32,
    SHORTEST_STRIDE = 4,
    /* A sample that needs more sweeps than this is not like its table, and is discarded. */
    SAMPLE_SWEEPS = 12,
};
static const double IDLE_RATIO = 0.9;
/* A step of L-BFGS is taken only while |E| is at most this, and is cut to this length. It rests on
 * a linear model of the equations, which needs |E| < 1. */
static const double LINEAR_RADIUS = 0.7;
/* A Cholesky pivot below this share of its diagonal entry may be rounding, and ends the run. It is
 * the inverse of SAFE_CONDITIONING in solver/rank.py. */
static const double LEAST_PIVOT = 1e-11;
/* A run that meets its tol with an error above TIGHT_TOL, the default, goes on until |E| over the
 * least curvature is at most SETTLED. applications/tyler/screen.py asks for that distance. */
static const double TIGHT_TOL = 1e-10;
static const double SETTLED = 1e-3;
/* Rows and scales must be within this factor of 1. Their squared quotient is then in range. */
static const double SIZE_RANGE = 1e60;
/* The screen for a frame that nearly splits. solver/existence/screen.py explains these three. */
static const double COSINE_MULTIPLE = 10;
static const double LEAST_ERROR = 1e-14;
static const double DECISIVE_ERROR = 1e-4;

enum { GIVEN, MEAN, MEDIAN, JOINT }; /* kinds of centre; a joint one starts at the median */

/* These two structures are declared again in __init__.py, which explains their fields. */
typedef struct {
    double error, sweeps, shrinkage, dropped, inflation, unevenness, offset, distance, orthogonal,
        flatness, rounded;
} Summary;

typedef struct {
    Index count, k, n, parts, table_stride, row_stride, column_stride, centering, max_iter;
    double tol, shrinkage, pause;
    const volatile bool *cancelled;
    const double *data, *start;
    double *center, *scatter, *factor, *radii, *weights, *scaled;
    Summary *summary;
    char *workspace;
    Index table, sweeps, dropped;
    double error;
} Job;

/* What is kept from sweep to sweep. It lies at the start of the workspace. */
typedef struct {
    Index n;                /* real columns */
    Index length;           /* vectors in a residual */
    Index tiles;            /* of the table */
    Index stored;           /* the tiles that are kept */
    Index first_kept;       /* the first row that differs from the centre */
    Index pairs;            /* that L-BFGS has learnt since it last started */
    Index idle;             /* sweeps since `best` was set */
    bool has_step;          /* whether `step` is one from which L-BFGS can learn */
    double shrinkage;       /* negative until an automatic one is known */
    double closeness;       /* the sum of the 1/|W y|, scaled as the centre's residual is */
    double size;            /* |E| */
    double best;            /* the last |E| that counted as a gain */
    double scale;           /* L-BFGS starts from this multiple of I as the inverse Hessian */
    double curvature;       /* the least along any step so far */
    double overlaps[PAIRS]; /* 1 / (step . change) of each pair */
    Matrix W;
    Matrix spare;           /* for a Cholesky factor, or for W^-1 */
    Column *table;          /* the stored tiles, and one place for any other */
    Column *panel;          /* whitened tiles */
    Vector *sums;           /* the Gram sum, the sum of the u, and the sum of the 1/|W y| */
    Vector *shift;          /* of a joint centre from its start */
    Vector *origin;         /* -W shift */
    /* The rest have a packed triangle, and then a joint centre's part. */
    Vector *residual;
    Vector *previous;       /* the residual before the last step */
    Vector *step;
    Vector *steps;          /* of the pairs */
    Vector *changes;        /* in the residual, of the pairs */
} State;

INLINE bool is_joint(const Job *job) { return job->centering == JOINT; }

/* The first address from `memory` on at which a Vector may lie. */
static void *aligned(void *memory) { return (char *)memory + -(uintptr_t)memory % sizeof(Vector); }

/* Reserve some vectors. Without `memory`, only count them. */
static void *take(Vector *memory, Index *used, Index vectors)
{
    *used += vectors;
    return memory ? memory + *used - vectors : NULL;
}

/* Share out the memory that follows a State, and count its vectors. */
static Index lay_out(const Job *job, State *s, Vector *memory)
{
    Index n = s->n = job->n * job->parts, width = vectors_for(n);
    Index used = vectors_for(sizeof *s / sizeof(double) + 1);
    s->tiles = (job->k + TILE - 1) / TILE;
    s->stored = STORED_BYTES / (n * (Index)sizeof(Column));
    s->stored = s->stored < s->tiles && !job->scaled ? s->stored : s->tiles;
    s->length = vectors_for(packed(n, 0) + n * is_joint(job));
    s->W = (Matrix){take(memory, &used, n * width), n, width};
    s->spare = (Matrix){take(memory, &used, n * width), n, width};
    s->shift = take(memory, &used, width);
    s->origin = take(memory, &used, width);
    s->residual = take(memory, &used, s->length);
    s->previous = take(memory, &used, s->length);
    s->step = take(memory, &used, s->length);
    s->steps = take(memory, &used, PAIRS * s->length);
    s->changes = take(memory, &used, PAIRS * s->length);
    s->sums = take(memory, &used, packed(n, 0) + n + 1);
    s->panel = take(memory, &used, PANEL * n * VECTORS);
    /* The last pass can write each tile's scaled rows over that tile. */
    Index table = (s->stored + 1) * n * VECTORS;
    s->table = job->scaled ? aligned(job->scaled) : take(memory, &used, table);
    return used;
}

INLINE Index rows_in(const Job *job, Index tile)
{
    return job->k - tile * TILE < TILE ? job->k - tile * TILE : TILE;
}

/* Where real column j of the current table starts in the caller's array. */
INLINE const double *column_at(const Job *job, Index j)
{
    const double *data = job->data + job->table * job->table_stride;
    return data + (job->parts == 2 ? j / 2 * job->column_stride + j % 2 : j * job->column_stride);
}

/* Copy some centred rows into a tile. All tiles that are not kept share one place. */
static Column *copy_tile(const Job *job, State *s, Index t)
{
    Index rows = rows_in(job, t), stride = job->row_stride;
    Column *tile = s->table + (t < s->stored ? t : s->stored) * s->n;
    for (Index j = 0; j < s->n; j++) {
        const double *x = column_at(job, j) + t * TILE * stride;
        double center = job->center[job->table * s->n + j];
        if (rows < TILE)
            tile[j] = (Column){0};
        for (Index r = 0; r < rows; r++)
            tile[j].rows[r] = x[r * stride] - center;
    }
    return tile;
}

INLINE const Column *tile_at(const Job *job, State *s, Index t)
{
    return t < s->stored ? s->table + t * s->n : copy_tile(job, s, t);
}

/* Read the table for the first time. False if a row is neither zero nor in range. */
static bool load(Job *job, State *s)
{
    Vector kept = {0}, usable = {0};
    Index first = 0;
    for (Index t = 0; t < s->tiles && !*job->cancelled; t++) {
        Column *tile = copy_tile(job, s, t), sizes;
        UNROLLED(v, VECTORS) {
            Vector size = {0};
            for (Index j = 0; j < s->n; j++)
                size += magnitude(tile[j].vectors[v]);
            kept += count_of((Mask)(size != 0));
            usable += count_of((Mask)(size > 1 / SIZE_RANGE) & (Mask)(size < SIZE_RANGE));
            sizes.vectors[v] = size;
        }
        while (first / TILE == t && sizes.rows[first % TILE] == 0)
            first++;
    }
    s->first_kept = first < job->k ? first : 0;
    job->dropped = is_joint(job) ? 0 : job->k - (Index)total(kept);
    return total(usable) == total(kept);
}

/* About the geometric mean of a column's nonzero sizes, which no outlier moves far. The bits of a
 * positive double, read as an integer, are nearly its logarithm. */
static double column_scale(const State *s, Index j)
{
    Index stride = 1 + s->stored * TILE / SCALE_ROWS;
    uint64_t sum = 0, count = 0;
    for (Index t = 0; t < s->stored; t += stride)
        for (Index r = 0; r < TILE; r++) {
            union { double value; uint64_t bits; } size = {fabs(s->table[t * s->n + j].rows[r])};
            sum += size.bits >> 32;
            count += size.bits != 0;
        }
    union { uint64_t bits; double value; } mean = {count ? sum / count << 32 : 0};
    return count ? mean.value : 1;
}

/* Make a real W stand for a complex one again, from which rounding moves it. */
static void restore_complex(Matrix W)
{
    for (Index i = 0; i < W.n; i += 2) {
        row(W, i + 1)[i] = 0;
        for (Index j = 0; j <= i; j += 2) {
            row(W, i + 1)[j + 1] = row(W, i)[j];
            row(W, i)[j + 1] = -row(W, i + 1)[j];
        }
    }
}

/* Replace each 2 x 2 block of a packed E by the nearest one of the form [a -b; b a]. */
static void project_complex(double *E, Index n)
{
    for (Index i = 0; i < n; i += 2)
        for (Index j = 0; j <= i; j += 2) {
            double *upper = E + packed(i, j), *lower = E + packed(i + 1, j);
            upper[0] = lower[1] = (upper[0] + lower[1]) / 2;
            lower[0] = j < i ? (lower[0] - upper[1]) / 2 : 0;
            if (j < i)
                upper[1] = -lower[0];
        }
}

/* Put W^-1 into `spare`, and return the trace of S. */
static double invert(State *s)
{
    set_identity(s->spare);
    divide(s->W, s->spare);
    return dot(s->spare.vectors, s->spare.vectors, s->n * s->spare.width);
}

/* The rule of Chen, Wiesel and Hero, from the Gram sum of k unit rows, scaled to trace n. */
static double automatic_shrinkage(const Job *job, const State *s, double k)
{
    double n = (double)job->n, moments = job->parts == 2 ? 1 : 2;
    double t = dot(s->residual, s->residual, s->length) / (double)job->parts;
    double variance = n * (n * n + moments * t) / (n + moments) - t;
    double rho = variance / (variance + k * (t - n));
    return job->n > 1 && rho < 1 ? larger(rho, 0x1p-52) : 1;
}

/* Add up the sums over one tile in `stride`. */
static void make_pass(const Job *job, State *s, Index stride)
{
    Index n = s->n;
    Vector *directions = s->sums + packed(n, 0);
    clear(s->sums, packed(n, 0) + (n + 1) * is_joint(job));
    for (Index t = 0; t < s->tiles && !*job->cancelled;) {
        Column closeness[PANEL];
        Index count = 0;
        for (; count < PANEL && t < s->tiles; count++, t += stride)
            whiten_tile(s->W, (double *)s->origin, tile_at(job, s, t), rows_in(job, t),
                        s->panel + count * n, closeness + count);
        for (Index p = 0; p < count; p++) {
            Column *u = s->panel + p * n;
            normalise_tile(u, closeness + p, n);
            for (Index j = 0; is_joint(job) && j <= n; j++)
                directions[j] += column_sum(j < n ? u + j : closeness + p);
        }
        add_gram(s->sums, s->panel, n, count);
    }
}

/* The residual and its size, from a pass over one tile in `stride`. */
static void measure(const Job *job, State *s, Index stride)
{
    Index n = s->n, entries = packed(n, 0);
    Vector *directions = s->sums + entries;
    make_pass(job, s, stride);

    /* Off-diagonal entries are stored times sqrt 2, so that E and its vector have one norm. */
    Vector trace = {0};
    for (Index i = 0; i < n; i++)
        trace += s->sums[packed(i, i)];
    double *E = (double *)s->residual, rows = total(trace), share = (double)n / rows;
    clear(s->residual, s->length);
    for (Index place = 0; place < entries; place++)
        E[place] = total(s->sums[place]) * (share * sqrt(2));
    for (Index i = 0; i < n; i++)
        E[packed(i, i)] *= sqrt(0.5);
    if (job->parts == 2)
        project_complex(E, n);
    if (s->shrinkage < 0)
        s->shrinkage = automatic_shrinkage(job, s, rows);
    if (s->shrinkage > 0) {
        double c = (1 - s->shrinkage) * (double)n / (s->shrinkage * invert(s));
        for (Index i = 0, place = 0; i < n; i++)
            for (Index j = 0; j <= i; j++, place++)
                E[place] = c * E[place] + row_product(s->W, i, j) * (i == j ? 1 : sqrt(2));
        double sum = 0;
        for (Index i = 0; i < n; i++)
            sum += E[packed(i, i)];
        combine(s->residual, (double)n / sum, s->residual, 0, s->residual, s->length);
    }
    for (Index i = 0; i < n; i++)
        E[packed(i, i)] -= 1;
    if (is_joint(job)) { /* the real form of E has sqrt(parts) times the norm, and so must this */
        share /= sqrt((double)job->parts);
        for (Index j = 0; j < n; j++)
            E[entries + j] = total(directions[j]) * share;
        s->closeness = total(directions[n]) * share;
    }
    s->size = sqrt(dot(s->residual, s->residual, s->length));
}

/* The step of L-BFGS by the two-loop recursion (Nocedal, 1980). It first learns from the last. */
static void quasi_newton_step(State *s)
{
    Index length = s->length;
    if (s->has_step) {
        Index slot = s->pairs % PAIRS;
        Vector *step = s->steps + slot * length, *change = s->changes + slot * length;
        memcpy(step, s->step, (size_t)length * sizeof *step);
        combine(change, 1, s->previous, -1, s->residual, length);
        double overlap = dot(step, change, length);
        s->curvature = smaller(s->curvature, fabs(overlap) / dot(step, step, length));
        s->pairs = overlap > 0 ? s->pairs + 1 : 0;
        if (overlap > 0) {
            s->overlaps[slot] = 1 / overlap;
            s->scale = overlap / dot(change, change, length);
        }
    }
    double shares[PAIRS];
    Index oldest = s->pairs > PAIRS ? s->pairs - PAIRS : 0;
    memcpy(s->step, s->residual, (size_t)length * sizeof *s->step);
    for (Index p = s->pairs - 1; p >= oldest; p--) {
        Index slot = p % PAIRS;
        shares[slot] = s->overlaps[slot] * dot(s->steps + slot * length, s->step, length);
        combine(s->step, 1, s->step, -shares[slot], s->changes + slot * length, length);
    }
    combine(s->step, s->scale, s->step, 0, s->step, length);
    for (Index p = oldest; p < s->pairs; p++) {
        Index slot = p % PAIRS;
        double back = s->overlaps[slot] * dot(s->changes + slot * length, s->step, length);
        combine(s->step, 1, s->step, shares[slot] - back, s->steps + slot * length, length);
    }
    double square = dot(s->step, s->step, length);
    if (square > LINEAR_RADIUS * LINEAR_RADIUS)
        combine(s->step, LINEAR_RADIUS / sqrt(square), s->step, 0, s->step, length);
}

/* Move W and the centre. False if the Gram sum may be singular; W is then unchanged. */
static bool advance(const Job *job, State *s)
{
    Index n = s->n, width = s->W.width;
    bool far = s->size > LINEAR_RADIUS;
    if (far && !cholesky((double *)s->residual, LEAST_PIVOT, s->spare))
        return false;
    if (far)
        s->pairs = 0;
    else
        quasi_newton_step(s);
    const double *step = (double *)(far ? s->residual : s->step);
    double *move = (double *)s->origin;
    if (is_joint(job)) { /* Weiszfeld's step, taken back to the table's coordinates */
        clear(s->origin, width);
        for (Index i = 0; i < n; i++) {
            double known = dot(row_vectors(s->W, i), s->origin, vectors_for(i));
            move[i] = (step[packed(n, i)] / s->closeness - known) / row(s->W, i)[i];
        }
        combine(s->shift, 1, s->shift, 1, s->origin, width);
    }
    if (far)
        divide(s->spare, s->W);
    else /* W = (I - K) W, with K lower triangular and K + K^T the step */
        for (Index i = n - 1; i >= 0; i--)
            replace_row(s->W, i, 1 - step[packed(i, i)] / 2, -sqrt(0.5), step + packed(i, 0));
    if (job->parts == 2)
        restore_complex(s->W);
    for (Index i = 0; is_joint(job) && i < n; i++)
        move[i] = -dot(row_vectors(s->W, i), s->shift, width);
    Vector *unused = s->previous;
    s->previous = s->residual;
    s->residual = unused;
    s->has_step = !far;
    return true;
}

/* Shrinkage starts from its target. Otherwise the start undoes the units of the columns.
 * False if one of those is out of range. */
static bool start(const Job *job, State *s)
{
    bool usable = true;
    set_identity(s->W);
    for (Index j = 0; job->shrinkage == 0 && j < s->n; j += job->parts) {
        double scale = column_scale(s, j);
        scale = job->parts == 2 ? larger(scale, column_scale(s, j + 1)) : scale;
        row(s->W, j)[j] = 1 / scale;
        usable &= scale > 1 / SIZE_RANGE && scale < SIZE_RANGE;
    }
    if (job->parts == 2)
        restore_complex(s->W);
    clear(s->shift, s->W.width);
    clear(s->origin, s->W.width);
    s->pairs = s->has_step = 0;
    s->scale = 1 + (job->shrinkage == 0) * 2.0 / (double)(s->n + 1); /* best for elliptical data */
    return usable;
}

/* Sweep on a sample of a tall table until its residual is below its sampling error. */
static void start_on_sample(const Job *job, State *s)
{
    Index stride = job->k / (SAMPLE_ROWS * s->n + 2 * TILE);
    stride = stride < LONGEST_STRIDE ? stride : LONGEST_STRIDE;
    if (stride < SHORTEST_STRIDE)
        return;
    if (s->shrinkage < 0) /* an automatic one must come from all the rows */
        measure(job, s, 1);
    double sampling_error = (double)s->n * sqrt((double)stride / (double)job->k);
    for (int sweep = 0; sweep < SAMPLE_SWEEPS; sweep++) {
        measure(job, s, stride);
        if (!advance(job, s))
            break;
        if (s->size < sampling_error) {
            s->pairs = s->has_step = 0;
            return;
        }
    }
    start(job, s);
}

/* Compute the mean or the median of each column, unless the centre is given. */
static void find_center(const Job *job, const State *s)
{
    double *center = job->center + job->table * s->n;
    double *copy = job->radii + job->table * job->k; /* which are written only at the end */
    for (Index j = 0; job->centering != GIVEN && j < s->n && !*job->cancelled; j++)
        center[j] = job->centering == MEAN
                        ? mean(column_at(job, j), job->row_stride, job->k)
                        : median(column_at(job, j), job->row_stride, job->k, copy);
}

/* Start from the caller's W, which is laid out as `factor` is. */
static void start_as_given(const Job *job, State *s)
{
    Index n = job->n, parts = job->parts;
    for (Index i = 0; i < n; i++)
        for (Index j = 0; j <= i; j++)
            for (Index p = 0; p < parts; p++)
                row(s->W, i * parts + p)[j * parts] = job->start[(i * n + j) * parts + p];
    if (parts == 2)
        restore_complex(s->W);
}

/* Centre and load the current table, and choose its first W. False if it is out of range. */
static bool begin(Job *job, State *s)
{
    s->shrinkage = job->shrinkage;
    s->best = s->size = INFINITY;
    s->curvature = 1;
    s->idle = 0;
    find_center(job, s);
    bool loaded = load(job, s);
    if (!start(job, s) || !loaded)
        return false;
    if (job->start)
        start_as_given(job, s);
    else
        start_on_sample(job, s);
    return true;
}

/* Whether the error is small enough for the screen, so that a loose tol hides no divergence. */
static bool is_settled(const Job *job, const State *s)
{
    double n = (double)job->n;
    bool is_decisive = s->shrinkage > 0 || job->error <= DECISIVE_ERROR / (n * n * n);
    return job->error <= TIGHT_TOL || (is_decisive && s->size <= SETTLED * s->curvature);
}

/* Make one sweep of the current table, and say whether it was the last. */
static bool sweep(Job *job, State *s)
{
    bool usable = job->sweeps ? advance(job, s) : begin(job, s);
    if (!usable) {
        job->error = NAN;
        return true;
    }
    measure(job, s, 1);
    job->error = s->size * sqrt((double)job->parts) / (double)s->n;
    job->sweeps++;
    if (s->size < IDLE_RATIO * s->best) {
        s->best = s->size;
        s->idle = 0;
    } else {
        s->idle++;
    }
    bool given_up = job->sweeps >= job->max_iter || s->idle >= IDLE_SWEEPS || !isfinite(job->error);
    return given_up || (job->error <= job->tol && is_settled(job, s));
}

#include "estimate.h"

/* How much memory the caller must give the job as its `workspace`. */
Index workspace_bytes(const Job *job)
{
    State layout;
    return (lay_out(job, &layout, NULL) + 1) * (Index)sizeof(Vector);
}

/* Write the estimate of the table on which `solve` has paused. */
void write_current(Job *job) { write_estimate(job, aligned(job->workspace)); }

/* Go on until all tables are done, and return 1; or until `pause` multiplications, and return 0.
 * Once another thread sets `cancelled`, every loop over the rows ends, and no output is valid. */
int solve(Job *job)
{
    State *s = aligned(job->workspace);
    if (job->table == 0 && job->sweeps == 0)
        lay_out(job, s, (Vector *)s);
    double work = 0;
    double of_a_sweep = (double)((s->tiles * TILE + s->n) * (s->n + 4) * (s->n + 4));
    while (job->table < job->count && !*job->cancelled) {
        if (work > job->pause)
            return 0;
        work += of_a_sweep;
        if (sweep(job, s)) {
            write_estimate(job, s);
            job->table++;
            job->sweeps = 0;
        }
    }
    return 1;
}

/* The widest vectors that this processor and its operating system support. */
int supported_lanes(void)
{
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") ? 8 : 4;
#endif
    return 2;
}

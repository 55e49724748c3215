/* The last pass over a table: write its estimate, and the summary by which Python screens it. */

/* applications/resolution.py has the same constants, with their reasons. */
enum {
    CHECKED_ROWS = 3,
    MOST_DIGITS = 13,
    ROUNDINGS = 4,
};

/* Whether the first entries of some column could all have been stored as text or as float32. */
static bool may_be_rounded(const Job *job)
{
    for (Index j = 0; j < job->n * job->parts; j++) {
        const double *column = column_at(job, j);
        bool rounded = true;
        for (Index r = 0; rounded && r < CHECKED_ROWS && r < job->k; r++) {
            double x = fabs(column[r * job->row_stride]);
            double digits = x * pow(10, MOST_DIGITS - 1 - floor(log10(x)));
            rounded = !(fabs(digits - rint(digits)) > ROUNDINGS * DBL_EPSILON * digits)
                      || (x < FLT_MAX && x == (float)x);
        }
        if (rounded)
            return true;
    }
    return false;
}

/* The scatter matrix at trace n, and its factor: W times `size`, which is returned. */
static double write_matrices(const Job *job, State *s, Summary *summary)
{
    Index n = job->n, parts = job->parts;
    double *scatter = job->scatter + job->table * n * s->n;
    double *factor = job->factor + job->table * n * s->n;
    const double *center = job->center + job->table * s->n;
    double variance = invert(s) / (double)s->n, size = sqrt(variance), scale = 1 / variance;
    for (Index i = 0; i < n; i++) {
        double stretch = 0; /* the squared length of column i of the factor */
        for (Index j = 0; j < n; j++)
            for (Index p = 0; p < parts; p++) {
                double entry = j < i ? 0 : row(s->W, j * parts + p)[i * parts] * size;
                factor[(j * n + i) * parts + p] = entry;
                stretch += entry * entry;
            }
        for (Index j = 0; j <= i; j++)
            for (Index p = 0; p < parts; p++) {
                double entry = p && i == j ? 0 : row_product(s->spare, i * parts + p, j * parts);
                scatter[(j * n + i) * parts + p] = (p ? -entry : entry) * scale;
                scatter[(i * n + j) * parts + p] = entry * scale;
            }
        double own = scatter[(i * n + i) * parts];
        double middle = larger(fabs(center[i * parts]), fabs(center[(i + 1) * parts - 1]));
        summary->inflation = larger(summary->inflation, sqrt(stretch * own));
        summary->offset = larger(summary->offset, sqrt(stretch) * middle);
    }
    return size;
}

/* Write all the results of the current table. Summary in __init__.py defines what is gathered. */
static void write_estimate(const Job *job, State *s)
{
    Index k = job->k, n = s->n, kept = k - job->dropped;
    double *radii = job->radii + job->table * k, *weights = job->weights + job->table * k;
    Summary summary = {.error = job->error, .sweeps = (double)job->sweeps,
                       .shrinkage = s->shrinkage, .dropped = (double)job->dropped,
                       .distance = s->size / s->curvature, .rounded = may_be_rounded(job)};
    double size = write_matrices(job, s, &summary), root = sqrt(1 / (double)kept);

    Column *u = s->panel, *first = u + n, closeness;
    Vector lengths = {0};    /* the sum of the radii */
    Vector squares = {0};    /* the sum of the 1/|W y|^2 */
    Vector nearest = {0};    /* the largest 1/|W y| */
    Vector orthogonal = {0}; /* rows whose direction is orthogonal to the `first` */
    Vector counted = {0};    /* rows that have a direction */
    const double *origin = (double *)s->origin;
    double least = COSINE_MULTIPLE * sqrt(larger(job->error, LEAST_ERROR)); /* cosine */
    whiten_tile(s->W, origin, tile_at(job, s, s->first_kept / TILE), TILE, first, &closeness);
    normalise_tile(first, &closeness, n);
    clear(s->sums, n);
    for (Index t = 0; t < s->tiles && !*job->cancelled; t++) {
        Index rows = rows_in(job, t);
        Column cosines = {0}, radius, weight;
        whiten_tile(s->W, origin, tile_at(job, s, t), rows, u, &closeness);
        normalise_tile(u, &closeness, n);
        for (Index j = 0; j < n; j++) {
            s->sums[j] += column_dot(u + j, &closeness);
            UNROLLED(v, VECTORS)
                cosines.vectors[v] += first[j].rows[s->first_kept % TILE] * u[j].vectors[v];
        }
        UNROLLED(v, VECTORS) {
            Vector near = closeness.vectors[v];
            Mask counts = (Mask)(near > 0), nearer = (Mask)(near > nearest);
            lengths += radius.vectors[v] = where(counts, size / near);
            squares += weight.vectors[v] = near * near;
            nearest = where(nearer, near) + where(~nearer, nearest);
            orthogonal += count_of(counts & (Mask)(magnitude(cosines.vectors[v]) < least));
            counted += count_of(counts);
        }
        memcpy(radii + t * TILE, radius.rows, (size_t)rows * sizeof *radii);
        memcpy(weights + t * TILE, weight.rows, (size_t)rows * sizeof *weights);
        for (Index r = 0; job->scaled && r < rows; r++)
            for (Index j = 0; j < n; j++)
                job->scaled[(t * TILE + r) * n + j] = u[j].rows[r] * root;
    }

    double closest = 0, pull = 0, share = 1 / total(squares);
    for (int lane = 0; lane < LANES; lane++)
        closest = larger(closest, nearest[lane]);
    for (Index r = 0; r < k; r++)
        weights[r] *= share;
    for (Index j = 0; j < n; j++)
        pull += total(s->sums[j]) * total(s->sums[j]);
    summary.offset *= closest / size;
    summary.unevenness = total(lengths) / (double)kept * closest / size;
    summary.orthogonal = total(orthogonal);
    summary.flatness = (double)job->n / (double)kept * pull * share;
    if (total(counted) != (double)kept) /* a joint centre is on a row, or W diverged */
        summary.error = NAN;
    for (Index j = 0; is_joint(job) && j < n; j++)
        job->center[job->table * n + j] += ((double *)s->shift)[j];
    job->summary[job->table] = summary;
}

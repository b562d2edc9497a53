#include "model/checkpoint.h"

#include <errno.h>
#include <sys/stat.h>

#include "base/output.h"

static const int64_t VERSION = 1;
static const char *const QUESTION_NAMES[QUESTION_NUMBERS] = {
    "k", "which", "sigma", "sigma", "right-of", "band", "band", "drop-boundary"};
/* Products may be inexact, so their samples need agree only to this share of the largest. A smaller
 * change is still noticed by the journal, and the solve then starts from the vectors. */
static const double SAME_PRODUCT = 1e-3;
enum { HEADERS = 4096 };             /* bytes, about */
static const double DISK_RATE = 5e8; /* bytes in a second, until it is measured */

/* ---- Reading ---- */

static bool read_list(const checkpoint *c, const char *name, void *numbers, size_t bytes) {
    const member *m = archive_find(&c->loaded, name);
    return m && member_column_bytes(m) == (int64_t)bytes &&
           archive_read(&c->loaded, m, 0, 1, numbers);
}

static rfks_status refuse(const checkpoint *c, const char *reason, rfks_error *error) {
    return FAIL(error, RFKS_ERROR_INPUT,
                "the checkpoint %.250s %s; it is left as it is: remove it, or name another file",
                c->path, reason);
}

/* All of a member, which has this many rows unless that is negative. */
static rfks_status read_member(const checkpoint *c, const char *name, int64_t rows,
                               const member **found, void *place, rfks_error *error) {
    const member *m = *found = archive_find(&c->loaded, name);
    void **numbers = place;
    if (!m || (rows >= 0 && m->rows != rows))
        return refuse(c, "lacks one of its arrays", error);
    if (!(*numbers = allocate(m->columns, (size_t)MAX(member_column_bytes(m), 1), error)))
        return RFKS_ERROR_MEMORY;
    return archive_read(&c->loaded, m, 0, m->columns, *numbers)
               ? RFKS_OK
               : refuse(c, "cannot be read", error);
}

static rfks_status read_vectors(checkpoint *c, const char *name, vector_set *v, rfks_error *error) {
    const member *m;
    TRY(read_member(c, name, c->problem.matrices[0], &m, &v->numbers, error));
    v->count = m->columns;
    v->planes = m->type == COMPLEX_NUMBERS ? 2 : 1;
    return RFKS_OK;
}

static rfks_status check_problem(const checkpoint *c, rfks_error *error) {
    const fingerprint *ours = &c->problem;
    fingerprint theirs;
    rfks_error reason = {""};
    double size = 0, difference = 0;
    if (!read_list(c, "matrices", theirs.matrices, sizeof theirs.matrices) ||
        !read_list(c, "question", theirs.question, sizeof theirs.question) ||
        !read_list(c, "samples", theirs.samples, sizeof theirs.samples))
        return refuse(c, "lacks its fingerprint", error);
    for (int j = 0; j < PRODUCT_SAMPLES; j++) {
        size = fmax(size, fabs(ours->samples[j]));
        difference = fmax(difference, fabs(ours->samples[j] - theirs.samples[j]));
    }
    for (int j = 0; j < QUESTION_NUMBERS; j++)
        if (ours->question[j] != theirs.question[j] &&
            !(isnan(ours->question[j]) && isnan(theirs.question[j])))
            error_format(&reason, "is of another problem: the option %s differs",
                         QUESTION_NAMES[j]);
    if (theirs.matrices[1] != ours->matrices[1] || difference > SAME_PRODUCT * size)
        error_format(&reason, "is of another problem: the matrices differ");
    if (theirs.matrices[0] != ours->matrices[0])
        error_format(&reason, "is of another problem, with %lld rows",
                     (long long)theirs.matrices[0]);
    return reason.message[0] ? refuse(c, reason.message, error) : RFKS_OK;
}

static rfks_status load(checkpoint *c, rfks_error *error) {
    const char *fault = archive_scan(&c->loaded);
    int64_t version, place[2];
    const member *m;
    if (fault || !read_list(c, "version", &version, sizeof version))
        return refuse(c, fault ? fault : "has no version", error);
    if (version != VERSION)
        return refuse(c, "is of a later release of rfks", error);
    TRY(check_problem(c, error));
    TRY(read_vectors(c, "vectors", &c->best, error));
    if (!(c->has_snapshot = read_list(c, "place", place, sizeof place))) {
        checkpoint_start_over(c);
        return RFKS_OK;
    }
    TRY(read_vectors(c, "start", &c->start, error));
    TRY(read_member(c, "journal", -1, &m, &c->journal.words, error));
    c->journal.length = c->journal.capacity = m->columns * m->rows;
    c->journal.state = REPLAYING;
    c->last_step = place[0];
    c->last_digest = (uint64_t)place[1];
    return RFKS_OK;
}

/* A disk that is full now may have room later. */
rfks_status checkpoint_open(checkpoint *c, rfks_error *error) {
    struct stat info;
    bool exists = stat(c->path, &info) == 0;
    if (!strcmp(c->path, "-") || (exists && !S_ISREG(info.st_mode)))
        return FAIL(error, RFKS_ERROR_INPUT, "the checkpoint %.250s must be a plain file", c->path);
    if (output_probe(c->path, error) != RFKS_OK && errno != ENOSPC && errno != EDQUOT)
        return RFKS_ERROR_INPUT;
    if (exists && !(c->loaded.file = fopen(c->path, "rbe")))
        return FAIL(error, RFKS_ERROR_INPUT, "cannot read %.250s: %s", c->path, strerror(errno));
    return exists ? load(c, error) : RFKS_OK;
}

/* An open file would keep its room on the disk after it is replaced. */
static void close_loaded(checkpoint *c) {
    if (c->loaded.file)
        fclose(c->loaded.file);
    c->loaded.file = NULL;
}

void checkpoint_start_over(checkpoint *c) {
    close_loaded(c);
    journal_free(&c->journal);
    free(c->start.numbers);
    c->start = c->best;
    c->best = (vector_set){0};
    c->steps = c->last_step = 0;
    c->has_snapshot = false;
}

void checkpoint_restore(checkpoint *c, backend *be) {
    journal *j = &c->journal;
    const member *list, *columns = archive_find(&c->loaded, "columns");
    int64_t *numbers = NULL;
    double *own = NULL;
    bool good = j->digest == c->last_digest && j->place == j->length && columns &&
                member_column_bytes(columns) == be->rows * be->planes * (int64_t)sizeof *own &&
                read_member(c, "numbers", 1, &list, &numbers, NULL) == RFKS_OK &&
                ALLOCATE(own, be->rows * be->planes, NULL) == RFKS_OK;
    for (int64_t i = 0; good && i < list->columns; i++)
        good = numbers[i] >= 0 && numbers[i] < j->columns &&
               archive_read(&c->loaded, columns, i, 1, own) &&
               j->inner->upload(be, own, (int)numbers[i]) == RFKS_OK;
    j->state = good ? RECORDING : ASTRAY;
    close_loaded(c);
    free(numbers);
    free(own);
}

void checkpoint_free(checkpoint *c) {
    checkpoint_start_over(c);
    free(c->start.numbers);
}

/* ---- Writing ---- */

static void write_member(archive *a, const char *name, number_type type, int64_t rows,
                         int64_t columns, const void *numbers) {
    archive_add(a, name, type, rows, columns);
    archive_write(a, numbers, (size_t)(member_column_bytes(&a->members[a->count - 1]) * columns));
}

static void write_vectors(archive *a, const char *name, int64_t rows, vector_set v) {
    write_member(a, name, v.planes == 2 ? COMPLEX_NUMBERS : REAL_NUMBERS, rows, v.count, v.numbers);
}

static rfks_status write_snapshot(const checkpoint *c, archive *a, backend *be,
                                  const int64_t *columns, int count) {
    const journal *j = &c->journal;
    rfks_status status = RFKS_OK;
    double *own;
    write_member(a, "place", WHOLE_NUMBERS, 2, 1, (const int64_t[]){c->steps, (int64_t)j->digest});
    write_vectors(a, "start", c->problem.matrices[0], c->start);
    write_member(a, "journal", WHOLE_NUMBERS, j->length, 1, j->words);
    if (count == 0)
        return RFKS_OK;
    write_member(a, "numbers", WHOLE_NUMBERS, 1, count, columns);
    archive_add(a, "columns", be->planes == 2 ? COMPLEX_NUMBERS : REAL_NUMBERS, be->rows, count);
    TRY(ALLOCATE(own, be->rows * be->planes, be->error));
    for (int i = 0; i < count && status == RFKS_OK && !ferror(a->file); i++)
        if ((status = j->inner->download(be, (int)columns[i], own)) == RFKS_OK)
            archive_write(a, own, sizeof *own * (size_t)(be->rows * be->planes));
    free(own);
    return status;
}

void checkpoint_save(checkpoint *c, backend *be, const int64_t *columns, int count) {
    const fingerprint *p = &c->problem;
    rfks_error error;
    output out;
    rfks_status status = output_open(&out, c->path, &error);
    archive a = {.file = out.file};
    if (status == RFKS_OK) {
        write_member(&a, "version", WHOLE_NUMBERS, 1, 1, &VERSION);
        write_member(&a, "matrices", WHOLE_NUMBERS, COUNT(p->matrices), 1, p->matrices);
        write_member(&a, "question", REAL_NUMBERS, QUESTION_NUMBERS, 1, p->question);
        write_member(&a, "samples", REAL_NUMBERS, PRODUCT_SAMPLES, 1, p->samples);
        write_vectors(&a, "vectors", p->matrices[0], c->best);
        if (columns && (status = write_snapshot(c, &a, be, columns, count)) != RFKS_OK)
            error = *be->error;
        archive_finish(&a);
        status = output_close(&out, status);
    }
    if (status == RFKS_OK)
        c->has_snapshot = columns != NULL;
    else if (!c->failure.message[0])
        c->failure = error;
}

double checkpoint_bytes(const checkpoint *c, const backend *be, int vectors, int count) {
    double rows = (double)c->problem.matrices[0], numbers = rows * be->planes * vectors;
    if (count >= 0)
        numbers += rows * c->start.planes * (double)c->start.count + (double)c->journal.length +
                   (double)(be->rows * be->planes) * count;
    return HEADERS + sizeof(double) * numbers;
}

double checkpoint_time(const checkpoint *c, double bytes) {
    return bytes / (c->rate > 0 ? c->rate : DISK_RATE);
}

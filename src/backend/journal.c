#include "backend/journal.h"

uint64_t digest_bytes(uint64_t digest, const void *data, size_t bytes) {
    for (size_t done = 0; done < bytes; done += sizeof digest) {
        uint64_t word = 0;
        if (bytes - done >= sizeof word)
            memcpy(&word, (const char *)data + done, sizeof word);
        else
            memcpy(&word, (const char *)data + done, bytes - done);
        digest = (digest ^ word) * 0x9e3779b97f4a7c15U;
        digest ^= digest >> 29;
    }
    return random_mix(digest + bytes);
}

uint64_t digest_matrix(uint64_t digest, const csr *a) {
    digest = digest_bytes(digest, (const int64_t[]){a->n, a->planes}, 2 * sizeof(int64_t));
    if (!a->offsets)
        return digest;
    size_t entries = (size_t)csr_entries(a);
    digest = digest_bytes(digest, a->offsets, sizeof *a->offsets * (size_t)(a->n + 1));
    digest = digest_bytes(digest, a->columns, sizeof *a->columns * entries);
    return digest_bytes(digest, a->values, sizeof *a->values * entries * (size_t)a->planes);
}

void journal_note(journal *j, const void *data, size_t bytes) {
    if (j && j->depth == 0)
        j->digest = digest_bytes(j->digest, data, bytes);
}

void journal_mark(journal *j, column_set x) {
    for (int c = 0; j && c < x.count && x.first + c * x.stride < j->columns; c++)
        j->written[x.first + c * x.stride] = true;
}

bool journal_begin(journal *j) {
    return !j || j->depth++ > 0 || j->state == RECORDING || j->state == BROKEN;
}

/* An entry is the digest, and then the answer. */
rfks_status journal_end(journal *j, rfks_status status, void *answer, size_t bytes) {
    if (!j || --j->depth > 0)
        return status;
    int64_t words = bytes > 0 ? 1 + (int64_t)((bytes + 7) / 8) : 0;
    if (j->state == RECORDING &&
        (status != RFKS_OK ||
         grow(&j->words, &j->capacity, j->length + words, sizeof *j->words, NULL) != RFKS_OK))
        j->state = BROKEN;
    if (j->state == RECORDING && words > 0) {
        j->words[j->length + words - 1] = 0;
        j->words[j->length] = j->digest;
        memcpy(j->words + j->length + 1, answer, bytes);
        j->length += words;
    } else if (j->state == REPLAYING && words > 0) {
        if (j->place + words <= j->length && j->words[j->place] == j->digest)
            memcpy(answer, j->words + j->place + 1, bytes);
        else
            j->state = ASTRAY;
        j->place += words;
    }
    return j->state == ASTRAY ? RFKS_ERROR_CALLBACK : status; /* which no other attempt follows */
}

void journal_free(journal *j) {
    free(j->words);
    free(j->written);
    *j = (journal){0};
}

/* The rfks command. */
#ifndef RFKS_CLI_H
#define RFKS_CLI_H

#include "base/base.h"
#include "rfks/io.h"

enum { EXIT_CONVERGED = 0, EXIT_MACHINE = 1, EXIT_USAGE = 2, EXIT_STOPPED = 3 };

/* An option of the command itself. One without a placeholder is a switch, whose value is "". */
typedef struct {
    const char *name, *placeholder, *help;
    const char *value; /* the last that was given */
    /* If set, there is room here for all its values, and the command makes sense of several. */
    const char **values;
    int count;
} flag;

typedef struct {
    const char *usage, *summary;
    flag *flags;
    int flag_count;
    rfks_options *options; /* takes the solver's options; NULL if the command has none */
    const char *operand;
    const char **more; /* room for the operands after the first, if the command takes any */
    int more_count;
    /* Of an option that is given twice the last value counts, and this then warns of it. */
    rfks_error repeated;
    bool helped; /* --help was answered, and there is nothing more to do */
} command_line;

rfks_status parse_arguments(command_line *line, int argc, char **argv, rfks_error *error);

/* To standard error, unless it is empty. */
void print_warning(const char *text);

/* Prints the message of a failure, and returns the exit status that goes with it. */
int exit_status(rfks_status status, const rfks_error *error);

int command_solve(int argc, char **argv);
int command_bench(int argc, char **argv);
int command_selftest(int argc, char **argv);

void json_string(const char *text);
void json_number(const char *prefix, double value); /* null unless finite */

typedef struct {
    const rfks_matrix *matrix;
    const rfks_result *result;
    double read_seconds;
    rfks_step last;      /* the last filtered step before any search; its degree is 0 if none */
    const double *poles; /* complex; those of the rational steps, in turn */
    int64_t pole_count;
} outcome;

/* To seven digits, or to within their error estimates. */
bool results_agree(const rfks_result *a, const rfks_result *b);

void print_table(const outcome *o);
void print_json(const outcome *o);

#endif

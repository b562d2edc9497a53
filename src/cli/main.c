#include <errno.h>
#include <signal.h>

#include "cli/cli.h"
#include "dense/dense.h"

static const char usage[] =
    "rfks finds the rightmost eigenvalues of large sparse non-symmetric matrices.\n\n"
    "usage: rfks solve MATRIX [options]\n"
    "       rfks gallery [NAME,key=value,... -o FILE]   list the built-in problems, or write one\n"
    "       rfks bench MATRIX [options]                 the same solve on each back end\n"
    "       rfks selftest                               check each usable back end\n"
    "       rfks --version\n\n"
    "MATRIX is a file, - for standard input, or a built-in problem. For example:\n\n"
    "       rfks solve gallery:paper,N=200,case=1 -k 4\n\n"
    "'rfks COMMAND --help' lists the options. The exit status is 0 if the solve converged, 1 if "
    "the\n"
    "machine failed, 2 for bad usage or input, and 3 if it stopped early with the best so far.\n";

static int command_gallery(int argc, char **argv) {
    flag output = {.name = "o", "FILE", "write Matrix Market to this file, not to standard output"};
    command_line line = {.usage = "gallery [NAME,key=value,... -o FILE]",
                         .summary = "Lists the built-in problems, or writes one.",
                         .flags = &output,
                         .flag_count = 1};
    rfks_error error;
    rfks_status status = parse_arguments(&line, argc, argv, &error);
    print_warning(line.repeated.message);
    if (status == RFKS_OK && output.value && !line.operand && !line.helped)
        status = FAIL(&error, RFKS_ERROR_INPUT, "name the problem to write");
    if (status != RFKS_OK || line.helped)
        return exit_status(status, &error);
    if (!line.operand) {
        const char *name, *parameters, *help;
        for (int i = 0; (name = rfks_gallery_describe(i, &parameters, &help)); i++)
            printf("%s,%s\n    %s\n", name, parameters, help);
        return EXIT_CONVERGED;
    }
    char source[1024];
    rfks_matrix *matrix;
    snprintf(source, sizeof source, "%s%s", strncmp(line.operand, "gallery:", 8) ? "gallery:" : "",
             line.operand);
    status = rfks_read_matrix(source, NULL, &matrix, &error);
    if (status == RFKS_OK)
        status = rfks_write_matrix(output.value ? output.value : "-", matrix, &error);
    rfks_matrix_destroy(matrix);
    return exit_status(status, &error);
}

static int dispatch(int argc, char **argv) {
    static const struct {
        const char *name;
        int (*run)(int, char **);
    } commands[] = {{"solve", command_solve},
                    {"gallery", command_gallery},
                    {"bench", command_bench},
                    {"selftest", command_selftest}};
    if (argc < 2) {
        fputs(usage, stderr);
        return EXIT_USAGE;
    }
    for (int i = 0; i < COUNT(commands); i++)
        if (!strcmp(argv[1], commands[i].name))
            return commands[i].run(argc - 2, argv + 2);
    if (!strcmp(argv[1], "--version")) {
        printf("rfks %s\n", rfks_version());
    } else if (!strcmp(argv[1], "--help") || !strcmp(argv[1], "-h") || !strcmp(argv[1], "help")) {
        fputs(usage, stdout);
    } else {
        fprintf(stderr, "rfks: error: unknown command '%s'; see 'rfks --help'\n", argv[1]);
        return EXIT_USAGE;
    }
    return EXIT_CONVERGED;
}

int main(int argc, char **argv) {
    signal(SIGXFSZ, SIG_IGN); /* a file-size limit becomes a write error, which is cleaned up */
    blas_serial_for_ever();
    int status = dispatch(argc, argv);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        fprintf(stderr, "rfks: error: cannot write standard output: %s\n", strerror(errno));
        return EXIT_MACHINE;
    }
    return status;
}

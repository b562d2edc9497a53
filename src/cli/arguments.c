#include "cli/cli.h"

static void print_option(const char *name, const char *placeholder, const char *help,
                         const char *initial) {
    int width = printf("  %s%s %s", name[1] ? "--" : "-", name, placeholder ? placeholder : "");
    printf("%s%*s%s", width > 27 ? "\n" : "", width > 27 ? 28 : 28 - width, "", help);
    printf(initial ? " [%s]\n" : "\n", initial);
}

static bool is_switch(const char *values) {
    return !strcmp(values, "off|on");
}

static void print_help(const command_line *line) {
    printf("usage: rfks %s\n\n%s\n\n", line->usage, line->summary);
    const char *name, *values, *initial, *help;
    for (const flag *f = line->flags; f < line->flags + line->flag_count; f++)
        print_option(f->name, f->placeholder, f->help, NULL);
    if (line->options)
        puts("\nSolver options, with their defaults; --no-NAME turns a switch off:");
    for (int i = 0; line->options && (name = rfks_option_describe(i, &values, &initial, &help));
         i++)
        print_option(name, is_switch(values) ? NULL : values, help, initial);
}

static const char *solver_option_values(const command_line *line, const char *name) {
    const char *known, *values;
    for (int i = 0; line->options && (known = rfks_option_describe(i, &values, NULL, NULL)); i++)
        if (!strcmp(known, name))
            return values;
    return NULL;
}

typedef struct {
    char name[64];
    const char *value;
} setting;

static void note_repetition(command_line *line, const setting *earlier, const setting *latest) {
    const setting *last = NULL;
    for (const setting *s = earlier; s < latest; s++)
        last = strcmp(s->name, latest->name) == 0 ? s : last;
    if (last && strcmp(last->value, latest->value) != 0)
        error_format(&line->repeated, "%s%s%s%s is given twice: '%s' replaces '%s'",
                     line->repeated.message, line->repeated.message[0] ? "; " : "",
                     latest->name[1] ? "--" : "-", latest->name, latest->value, last->value);
}

void print_warning(const char *text) {
    if (text[0])
        fprintf(stderr, "rfks: warning: %s\n", text);
}

/* Takes --name value, --name=value, -k value, -k4, --name and --no-name. */
static rfks_status parse_option(command_line *line, int argc, char **argv, int *at, setting *taken,
                                rfks_error *error) {
    const char *argument = argv[*at], *start = argument + (argument[1] == '-' ? 2 : 1);
    size_t length = argument[1] == '-' ? strcspn(start, "=") : 1;
    const char *value = start[length] ? start + length + (start[length] == '=') : NULL;
    char text[64], *name = text;
    snprintf(text, sizeof text, "%.*s", (int)length, start);
    flag *own = NULL;
    for (flag *f = line->flags; f < line->flags + line->flag_count; f++)
        own = strcmp(f->name, name) == 0 ? f : own;
    bool negated = !own && !value && !strncmp(name, "no-", 3);
    name += negated ? 3 : 0;
    const char *values = own ? NULL : solver_option_values(line, name);
    if (!own && (!values || (negated && !is_switch(values))))
        return FAIL(error, RFKS_ERROR_INPUT, "unknown option '%s'; see --help", argument);
    if (own && !own->placeholder && value)
        return FAIL(error, RFKS_ERROR_INPUT, "--%s takes no value", name);
    if (!value && (own ? !own->placeholder : is_switch(values)))
        value = own ? "" : negated ? "off" : "on";
    if (!value && *at + 1 == argc)
        return FAIL(error, RFKS_ERROR_INPUT, "%s needs a value", argument);
    value = value ? value : argv[++*at];
    snprintf(taken->name, sizeof taken->name, "%s", name);
    taken->value = own && own->values ? "" : value;
    if (!own)
        return rfks_options_set(line->options, name, value, error);
    own->value = value;
    if (own->values)
        own->values[own->count++] = value;
    return RFKS_OK;
}

static rfks_status parse_words(command_line *line, int argc, char **argv, setting *settings,
                               rfks_error *error) {
    bool options_ended = false;
    setting *next = settings;
    for (int at = 0; at < argc; at++) {
        const char *argument = argv[at];
        if (options_ended || argument[0] != '-' || !argument[1]) {
            if (line->operand && line->more)
                line->more[line->more_count++] = argument;
            else if (line->operand)
                return FAIL(error, RFKS_ERROR_INPUT, "unexpected argument '%s' after '%s'",
                            argument, line->operand);
            else
                line->operand = argument;
        } else if (!strcmp(argument, "--")) {
            options_ended = true;
        } else if (!strcmp(argument, "--help") || !strcmp(argument, "-h")) {
            print_help(line);
            line->helped = true;
            return RFKS_OK;
        } else {
            TRY(parse_option(line, argc, argv, &at, next, error));
            note_repetition(line, settings, next++);
        }
    }
    return RFKS_OK;
}

rfks_status parse_arguments(command_line *line, int argc, char **argv, rfks_error *error) {
    setting *settings;
    TRY(ALLOCATE(settings, argc, error));
    rfks_status status = parse_words(line, argc, argv, settings, error);
    free(settings);
    return status;
}

#include "cli/progress.h"

#include <sys/ioctl.h>
#include <unistd.h>

static const double QUIET_START = 0.5, PERIOD = 0.1; /* seconds */
enum { USUAL_WIDTH = 80 };

void erase_progress(progress_line *p) {
    if (p->shown > 0)
        fputs("\r\033[K", stderr);
    p->shown = 0;
}

void tell_route(progress_line *p, const char *route) {
    for (size_t length; route[p->told]; p->told += length + 1) {
        length = strcspn(route + p->told, "\n");
        erase_progress(p);
        fprintf(stderr, "rfks: %.*s\n", (int)length, route + p->told);
    }
}

/* A line that fills the last column wraps on some terminals. */
static size_t usable_width(void) {
    struct winsize size;
    return (ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col ? size.ws_col
                                                                        : USUAL_WIDTH) -
           1U;
}

void draw_progress(progress_line *p, const rfks_progress *now) {
    const rfks_step *s = &p->step;
    rfks_error line;
    if (!p->terminal || now->seconds < fmax(QUIET_START, p->shown + PERIOD))
        return;
    p->shown = now->seconds;
    error_format(&line, "%.0f s, %s", now->seconds, now->stage);
    if (!isnan(now->share))
        error_format(&line, "%s %.0f%%", line.message, floor(100 * now->share));
    error_format(&line, "%s, %lld found", line.message, (long long)now->found);
    if (s->iteration > 0)
        error_format(&line, "%s, residual %.1e, at %.6g%+.3gi", line.message, s->residual,
                     s->value[0], s->value[1]);
    if (s->iteration > 0 && !isnan(s->pole[0]))
        error_format(&line, "%s, near the frequency %.3g", line.message, s->pole[1]);
    size_t width = usable_width();
    for (char *comma; strlen(line.message) > width && (comma = strrchr(line.message, ','));)
        *comma = 0;
    fprintf(stderr, "\r%.*s\033[K", (int)width, line.message);
}

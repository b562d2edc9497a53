#include "io/source.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

const char *split_source(const char *source, char file[PATH_MAX]) {
    const char *colon = strrchr(source, ':');
    if (!colon || !colon[1] || colon - source >= PATH_MAX || access(source, F_OK) == 0 ||
        !strncmp(source, "gallery:", strlen("gallery:")))
        return NULL;
    snprintf(file, PATH_MAX, "%.*s", (int)(colon - source), source);
    return !strcmp(file, "-") || access(file, F_OK) == 0 ? colon + 1 : NULL;
}

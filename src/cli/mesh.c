#include "cli/mesh.h"

#include <fcntl.h>
#include <libgen.h>
#include <spawn.h>
#include <strings.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

static char script[] = {
#include "mesh_script.inc"
    0};
/* Python would look for modules in the current folder first. */
static char launcher[] = "import sys; sys.path[:] = filter(None, sys.path); exec(sys.argv.pop())";

bool is_mesh_output(const char *path) {
    const char *dot = path ? strrchr(path, '.') : NULL;
    return dot && !strcasecmp(dot, ".vtu");
}

static void end_process(mesh_writer *w) {
    if (w->process > 0) {
        close(w->socket);
        waitpid(w->process, NULL, 0);
    }
    w->process = 0;
}

static void start_process(mesh_writer *w, char *const arguments[]) {
    posix_spawn_file_actions_t files;
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        return;
    posix_spawn_file_actions_init(&files);
    posix_spawn_file_actions_adddup2(&files, ends[1], STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&files, fileno(w->out.file), STDOUT_FILENO);
    posix_spawn_file_actions_addopen(&files, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
    if (posix_spawnp(&w->process, arguments[0], &files, NULL, arguments, environ) != 0) {
        w->process = 0;
        close(ends[0]);
    }
    posix_spawn_file_actions_destroy(&files);
    close(ends[1]);
    w->socket = ends[0];
}

/* Empty if the process has ended. */
static rfks_error hear(const mesh_writer *w) {
    rfks_error line = {""};
    size_t length = 0;
    for (char c; w->process > 0 && read(w->socket, &c, 1) == 1 && c != '\n';)
        if (length + 1 < sizeof line.message)
            line.message[length++] = c;
    return line;
}

static void tell(const mesh_writer *w, const void *data, size_t bytes) {
    for (size_t done = 0; done < bytes;) {
        ssize_t sent = send(w->socket, (const char *)data + done, bytes - done, MSG_NOSIGNAL);
        if (sent <= 0)
            return;
        done += (size_t)sent;
    }
}

rfks_status mesh_writer_open(mesh_writer *w, const char *path, const char *mesh, const char *layout,
                             int64_t rows, rfks_error *error) {
    char command[PATH_MAX] = "", beside[PATH_MAX + 32], count[32], option[] = "-c";
    rfks_error answer = {""};
    bool found = readlink("/proc/self/exe", command, sizeof command - 1) > 0;
    snprintf(beside, sizeof beside, "%s/venv/bin/python", found ? dirname(command) : "/");
    snprintf(count, sizeof count, "%lld", (long long)rows);
    const char *pythons[] = {getenv("RFKS_PYTHON"), "python3", beside, "/usr/bin/python3"};
    TRY(output_open(&w->out, path, error));
    for (int j = 0; j < COUNT(pythons) && !answer.message[0]; j++) {
        end_process(w);
        if (pythons[j])
            start_process(w, (char *[]){(char *)pythons[j], option, launcher, (char *)mesh, count,
                                        (char *)layout, script, NULL});
        answer = hear(w);
    }
    if (!answer.message[0])
        return FAIL(error, RFKS_ERROR_INPUT,
                    "--mesh needs Python with meshio: pip install meshio, or apt-get install "
                    "python3-meshio; RFKS_PYTHON can name the interpreter");
    return answer.message[0] == '+' ? RFKS_OK
                                    : FAIL(error, RFKS_ERROR_INPUT, "%s", answer.message + 1);
}

rfks_status mesh_writer_write(mesh_writer *w, const rfks_result *result, rfks_side side,
                              rfks_error *error) {
    int64_t count = rfks_result_count(result),
            size = count * (int64_t)rfks_result_number(result, "rows");
    char line[32];
    cplx *vectors;
    TRY(ALLOCATE(vectors, size, error));
    rfks_status status = rfks_result_vectors(result, side, RFKS_HOST, vectors, error);
    if (status == RFKS_OK) {
        tell(w, line, (size_t)snprintf(line, sizeof line, "%lld\n", (long long)count));
        tell(w, vectors, sizeof *vectors * (size_t)size);
        const rfks_error answer = hear(w);
        if (answer.message[0] != '+')
            status = FAIL(error, RFKS_ERROR_WRITE, "cannot write %.200s: %.250s", w->out.path,
                          answer.message[0] ? answer.message + 1 : "Python has ended");
        else if (answer.message[1])
            fprintf(stderr, "rfks: note: %s; --mesh-layout sets that\n", answer.message + 1);
    }
    free(vectors);
    return output_close(&w->out, status);
}

void mesh_writer_close(mesh_writer *w) {
    end_process(w);
    output_close(&w->out, RFKS_ERROR_WRITE);
}

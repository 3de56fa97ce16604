// Stands in for the kernel's GPIO character device (uAPI 2), under the real gpiod package.
// Preload it, and /dev/null becomes a chip of 28 lines with the label "bench".

#include <dlfcn.h>
#include <fcntl.h>
#include <linux/gpio.h>

#include <cerrno>
#include <cstdarg>
#include <cstring>

constexpr unsigned LINES = 28;

extern "C" {
// What the test sees and does. As in the kernel, releasing a line leaves its level alone.
int level[LINES], grounded[LINES], busy[LINES];
int read_errno, write_errno, request_errno;
int request_fd = -1;
}

namespace {

gpio_v2_line_request held;
__u64 flags[GPIO_V2_LINES_MAX];

int refuse(int error) {
    errno = error;
    return -1;
}

void drive(unsigned index, bool active) {
    level[held.offsets[index]] = active != bool(flags[index] & GPIO_V2_LINE_FLAG_ACTIVE_LOW);
}

int request(gpio_v2_line_request &lines) {
    if (request_errno) return refuse(request_errno);
    for (unsigned i = 0; i < lines.num_lines; i++) {
        if (lines.offsets[i] >= LINES) return refuse(EINVAL);
        if (busy[lines.offsets[i]] || request_fd >= 0) return refuse(EBUSY);
    }
    held = lines;
    for (unsigned i = 0; i < lines.num_lines; i++) {
        bool active = false;
        flags[i] = lines.config.flags;
        for (unsigned n = lines.config.num_attrs; n--;) {  // the first that applies wins
            const auto &config = lines.config.attrs[n];
            if (!(config.mask >> i & 1)) continue;
            if (config.attr.id == GPIO_V2_LINE_ATTR_ID_FLAGS) flags[i] = config.attr.flags;
            if (config.attr.id == GPIO_V2_LINE_ATTR_ID_OUTPUT_VALUES)
                active = config.attr.values >> i & 1;
        }
        if (flags[i] & GPIO_V2_LINE_FLAG_OUTPUT) drive(i, active);
    }
    lines.fd = request_fd = open("/dev/null", O_RDONLY);
    return 0;
}

int get(gpio_v2_line_values &values) {
    if (read_errno) return refuse(read_errno);
    values.bits = 0;
    for (unsigned i = 0; i < held.num_lines; i++) {
        // An open input without a pull-up reads low, as most of a Raspberry Pi's do.
        bool high = !grounded[held.offsets[i]] && flags[i] & GPIO_V2_LINE_FLAG_BIAS_PULL_UP;
        values.bits |= __u64(high != bool(flags[i] & GPIO_V2_LINE_FLAG_ACTIVE_LOW)) << i;
    }
    values.bits &= values.mask;
    return 0;
}

int set(const gpio_v2_line_values &values) {
    if (int error = write_errno) return write_errno = 0, refuse(error);
    for (unsigned i = 0; i < held.num_lines; i++) {
        if (!(values.mask >> i & 1)) continue;
        if (!(flags[i] & GPIO_V2_LINE_FLAG_OUTPUT)) return refuse(EPERM);
        drive(i, values.bits >> i & 1);
    }
    return 0;
}

template <class Function>
Function *real(const char *name) {
    return reinterpret_cast<Function *>(dlsym(RTLD_NEXT, name));
}

}  // namespace

extern "C" int ioctl(int fd, unsigned long code, ...) {
    va_list rest;
    va_start(rest, code);
    void *data = va_arg(rest, void *);
    va_end(rest);
    switch (unsigned(code)) {
        case GPIO_GET_CHIPINFO_IOCTL:
            *static_cast<gpiochip_info *>(data) = {"gpiochip0", "bench", LINES};
            return 0;
        case GPIO_V2_GET_LINEINFO_IOCTL:
            return static_cast<gpio_v2_line_info *>(data)->offset < LINES ? 0 : refuse(EINVAL);
        case GPIO_V2_GET_LINE_IOCTL:
            return request(*static_cast<gpio_v2_line_request *>(data));
        case GPIO_V2_LINE_GET_VALUES_IOCTL:
            return get(*static_cast<gpio_v2_line_values *>(data));
        case GPIO_V2_LINE_SET_VALUES_IOCTL:
            return set(*static_cast<gpio_v2_line_values *>(data));
    }
    return real<int(int, unsigned long, ...)>("ioctl")(fd, code, data);
}

extern "C" int close(int fd) {
    if (fd == request_fd) request_fd = -1;
    return real<int(int)>("close")(fd);
}

// libgpiod asks sysfs whether a device belongs to the GPIO subsystem.
extern "C" char *realpath(const char *path, char *resolved) {
    if (!resolved && !strcmp(path, "/sys/dev/char/1:3/subsystem")) return strdup("/sys/bus/gpio");
    return real<char *(const char *, char *)>("realpath")(path, resolved);
}

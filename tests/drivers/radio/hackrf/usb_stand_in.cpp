// Takes the place of libusb under the real libhackrf, with two HackRF Ones behind it. It makes no
// system call that could reach a device.
//
// The devices behave as the firmware of 2022.09.1 and 2026.01.3 does. The comments name the part of
// that source which each function follows. Time is simulated, unless `stand_in_pace` is running.

#include <libusb-1.0/libusb.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <condition_variable>
#include <cstring>
#include <deque>
#include <map>
#include <mutex>
#include <numeric>
#include <string>
#include <thread>
#include <vector>

namespace {

enum M0Mode : uint32_t { IDLE, WAIT, RX, TX_START, TX_RUN };
enum Transceiver { OFF, RECEIVE, TRANSMIT };
constexpr uint32_t RING = 0x8000, BLOCK = 0x4000, EXCHANGE = 32;
constexpr double SECOND = 1e9, STEP_NS = 250e3, MODE_CHANGE_NS = 2e6, CONTROL_NS = 125e3;
constexpr uint8_t LOL_B = 0x40, LOL_A = 0x20, LOS_CLKIN = 0x10;

struct M0State {
    uint32_t requested_mode, active_mode, m0_count, m4_count, num_shortfalls, longest_shortfall,
        shortfall_limit, threshold, next_mode, error;
};

// Sixteen samples that were not all zero, and when the first began at the DAC.
struct Emission {
    double time_ns;
    int8_t bytes[EXCHANGE];
};

double now_ns;
bool paced;
std::mutex mutex;
std::condition_variable for_events, for_test;
std::deque<libusb_transfer*> completed;
bool handling;
unsigned interrupts;
using Lock = std::unique_lock<std::mutex>;

}  // namespace

struct libusb_device {
    std::string serial;
    // What a test sets or reads, by name.
    std::map<std::string, double> knobs = {
        {"clkin", 1}, {"pps", 1}, {"usb_api", 0x0106}, {"board", 2}, {"crystal_ppm", 12}};
    M0State m0{};
    uint8_t ring[RING] = {}, sticky = 0;
    std::deque<libusb_transfer*> queue;
    std::vector<Emission> air;
    int mode = OFF, requested = OFF;
    double change_at_ns = INFINITY, nominal_sample_ns = 100, next_exchange_ns = INFINITY;
    double last_ns = now_ns;
    uint32_t usb_count = 0, block_done = 0, shortfall = 0, limits[3] = {};
    bool block_pending = false, enabled = false, external = false, sync = false, claimed = false;

    // hackrf_core.c, sample_rate_frac_set: the multisynth divides 800 MHz to twice the rate.
    void set_rate(uint32_t hz, uint32_t divider) {
        uint64_t vco = 800000000ull * divider, c = uint32_t(hz * 2), a = vco / c, b = vco % c;
        uint64_t common = std::gcd(b, c);
        b /= common, c /= common;
        if (c >= 1 << 20) b = ((1 << 20) - 1) * b / c, c = (1 << 20) - 1;
        knobs["integer_mode"] = !b && a % 2 == 0;
        knobs["sample_ns"] = nominal_sample_ns = (a + double(b) / c) * 2.5;
    }

    // usb_api_transceiver.c: transceiver_shutdown, then transceiver_startup.
    void change_mode() {
        if (mode != OFF) knobs["amplifier"] = 0;  // rf_path.c, rf_path_set_direction
        change_at_ns = next_exchange_ns = INFINITY;
        enabled = block_pending = false;
        m0.active_mode = IDLE;  // the counts stay until the next stream
        knobs["mode"] = mode = requested;
        if (mode == OFF) return;
        m0 = {};
        m0.requested_mode = m0.active_mode = m0.next_mode = mode == TRANSMIT ? TX_START : RX;
        m0.shortfall_limit = limits[mode];
        usb_count = block_done = shortfall = 0;
        // hackrf_core.c, activate_best_clock_source: only now is the clock chosen.
        if (external != bool(knobs["clkin"]) && knobs["board"] == 4) sticky |= LOL_A;
        external = knobs["clkin"];
        sync = knobs["hw_sync"];
        knobs[mode == TRANSMIT ? "tx_starts" : "rx_starts"]++;
    }

    void lose_clkin() { sticky |= knobs["board"] == 4 ? LOL_A * external : LOS_CLKIN | LOL_B; }

    // usb_api_transceiver.c, tx_mode and rx_mode: half of the ring at a time.
    void move_blocks() {
        while (mode != OFF && change_at_ns == INFINITY) {
            if (!block_pending) {
                bool due = mode == TRANSMIT ? usb_count - m0.m0_count <= BLOCK
                                            : m0.m0_count - usb_count >= BLOCK;
                if (!due) break;
                block_pending = true, block_done = 0, usb_count += BLOCK;
            }
            if (queue.empty() || now_ns < knobs["bus_busy_until_ns"]) break;
            libusb_transfer* transfer = queue.front();
            uint32_t size =
                std::min<uint32_t>(BLOCK - block_done, transfer->length - transfer->actual_length);
            uint8_t* place = ring + (usb_count - BLOCK) % RING + block_done;
            if (mode == TRANSMIT) memcpy(place, transfer->buffer + transfer->actual_length, size);
            transfer->actual_length += size;
            if ((block_done += size) == BLOCK) block_pending = false, m0.m4_count += BLOCK;
            if (transfer->actual_length == transfer->length)
                finish(transfer, LIBUSB_TRANSFER_COMPLETED);
        }
        enabled |= mode == RECEIVE || (mode == TRANSMIT && m0.m4_count == RING);
    }

    void finish(libusb_transfer* transfer, libusb_transfer_status status) {
        queue.erase(std::find(queue.begin(), queue.end(), transfer));
        transfer->status = status;
        completed.push_back(transfer);
        for_events.notify_all();
    }

    // cpld/sgpio_if/top.vhd: a rising edge is latched only while streaming is enabled, and the
    // next edge of the sample clock starts the SGPIO, which shifts 16 samples before it exchanges.
    void trigger(double edge_ns) {
        if (!enabled || next_exchange_ns != INFINITY) return;
        double wait = std::fmod(knobs["triggers"]++ * 0.618034 + 0.01, 1);
        next_exchange_ns = edge_ns + (wait + 16) * nominal_sample_ns;
    }

    // sgpio_m0.s: tx_loop, rx_loop and handle_shortfall. What is written to the shadow registers
    // leaves after the next exchange.
    void exchange(double leaves_ns) {
        if (m0.active_mode == IDLE) return;
        uint32_t room = m0.m4_count - m0.m0_count + (m0.active_mode == RX ? RING : 0);
        if (int32_t(room - EXCHANGE) < 0) {
            if (m0.active_mode == TX_START) return;
            if (!shortfall) m0.num_shortfalls++, knobs["shortfalls"] += mode == TRANSMIT;
            if ((shortfall += EXCHANGE) < m0.longest_shortfall) return;
            m0.longest_shortfall = shortfall;
            if (m0.shortfall_limit && shortfall >= m0.shortfall_limit)
                m0.error = m0.active_mode >> 1, m0.active_mode = IDLE;
            return;
        }
        if (m0.active_mode != RX) {
            m0.active_mode = TX_RUN;
            uint64_t words[4];
            memcpy(words, ring + m0.m0_count % RING, EXCHANGE);
            if (words[0] | words[1] | words[2] | words[3]) {
                air.push_back({leaves_ns, {}});
                memcpy(air.back().bytes, words, EXCHANGE);
            }
        }
        m0.m0_count += EXCHANGE, shortfall = 0;
    }

    void run() {
        if (now_ns >= change_at_ns) change_mode();
        if (!knobs["clkin"]) lose_clkin();
        double late_ns = knobs["pps_late_ns"];
        double pulse_ns = std::floor((now_ns - late_ns) / SECOND) * SECOND + late_ns;
        if (!sync) trigger(now_ns);
        if (pulse_ns > last_ns && knobs["pps"]) trigger(pulse_ns);
        // A PLL that has lost its input runs on, far from its frequency.
        double ppm = !external ? knobs["crystal_ppm"] : knobs["clkin"] ? knobs["clkin_ppm"] : -150;
        double period_ns = 16 * nominal_sample_ns / (1 + ppm * 1e-6);
        for (; next_exchange_ns <= now_ns; next_exchange_ns += period_ns)
            exchange(next_exchange_ns + period_ns);
        move_blocks();
        if (mode == TRANSMIT) knobs["carrier_on_ns"] += now_ns - last_ns;
        last_ns = now_ns;
    }

    int control(uint8_t request, uint16_t value, uint16_t index, uint8_t* data) {
        uint32_t words[2];
        switch (request) {
        case 1:  // acknowledged at once, and carried out later by the main loop
            if (change_at_ns != INFINITY) change_mode();
            requested = value, change_at_ns = now_ns + MODE_CHANGE_NS * (value != OFF);
            return 0;
        case 4: return index == 1 ? sticky &= value, 0 : LIBUSB_ERROR_PIPE;
        case 5: return index == 1 ? *data = sticky, 1 : LIBUSB_ERROR_PIPE;
        case 6: return memcpy(words, data, 8), set_rate(words[0], words[1]), 8;
        case 7: return knobs["filter_hz"] = index << 16 | value, 0;
        case 14: return *data = knobs["board"], 1;
        case 16: return memcpy(words, data, 8), knobs["carrier_hz"] = words[0] * 1e6 + words[1], 8;
        case 17: return knobs["amplifier"] = value, 0;
        case 21: return knobs["gain_db"] = index, *data = 1;
        case 23: return knobs["antenna_power"] = value, 0;
        case 29: return knobs["hw_sync"] = value, 0;
        case 41: return memcpy(data, &m0, sizeof m0), sizeof m0;
        case 42: return knobs["tx_limit"] = limits[TRANSMIT] = index << 16 | value, 0;
        case 43: return knobs["rx_limit"] = limits[RECEIVE] = index << 16 | value, 0;
        case 44: return *data = bool(knobs["clkin"]), 1;
        default: return LIBUSB_ERROR_PIPE;
        }
    }
};

struct libusb_device_handle {
    libusb_device* device;
    bool claims = false;
};

namespace {

std::array<libusb_device, 2> devices;

double raw_ns() {
    timespec time;
    clock_gettime(CLOCK_MONOTONIC_RAW, &time);
    return time.tv_sec * SECOND + time.tv_nsec;
}

double paced_origin_ns;

// In simulated time the host is infinitely fast: each callback returns before time moves on.
void advance(Lock& lock, double by_ns) {
    double until_ns = paced ? raw_ns() - paced_origin_ns : now_ns + by_ns;
    while (now_ns < until_ns) {
        now_ns = std::min(now_ns + STEP_NS, until_ns);
        for (auto& device : devices) device.run();
        if (!paced) for_test.wait(lock, [] { return completed.empty() && !handling; });
    }
}

}  // namespace

extern "C" {

void stand_in_reset(double time_ns) {
    Lock lock(mutex);
    now_ns = time_ns;
    devices = {};
    devices[0].serial = "0000000000000000457863c82a1f0978";
    devices[1].serial = "0000000000000000457863c82a1f1090";
}

double stand_in_advance(double by_ns) {
    Lock lock(mutex);
    advance(lock, by_ns);
    return now_ns;
}

// From now until it is called with false, time follows CLOCK_MONOTONIC_RAW less the result.
double stand_in_pace(bool on) {
    Lock lock(mutex);
    paced = on;
    return paced_origin_ns = raw_ns() - now_ns;
}

// Keeps paced devices running, and returns the CPU time that this took.
double stand_in_run(double for_ns) {
    timespec before, after;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &before);
    for (double end_ns = raw_ns() + for_ns; raw_ns() < end_ns;) {
        stand_in_advance(0);
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &after);
    return (after.tv_sec - before.tv_sec) * SECOND + (after.tv_nsec - before.tv_nsec);
}

void stand_in_set(int index, const char* knob, double value) {
    Lock lock(mutex);
    libusb_device& device = devices[index];
    std::string name = knob;
    device.knobs[name] = value;
    if (name == "spike") device.trigger(now_ns);
    if (name == "clkin_gap_ns") device.lose_clkin(), device.next_exchange_ns += value;
    if (name == "slip_ns") device.next_exchange_ns += value;
    if (name == "left_transmitting") device.requested = TRANSMIT, device.change_mode();
    if (name == "unplugged" && value) {
        while (!device.queue.empty()) device.finish(device.queue[0], LIBUSB_TRANSFER_NO_DEVICE);
        device.requested = OFF, device.change_mode();
        device.knobs["hw_sync"] = device.limits[RECEIVE] = device.limits[TRANSMIT] = 0;
        device.set_rate(10000000, 1);
    }
}

double stand_in_get(int index, const char* knob) {
    Lock lock(mutex);
    return devices[index].knobs[knob];
}

size_t stand_in_air(int index, Emission* out, size_t most) {
    Lock lock(mutex);
    auto& air = devices[index].air;
    std::copy_n(air.begin(), std::min(most, air.size()), out);
    return air.size();
}

int libusb_init(libusb_context** context) {
    *context = reinterpret_cast<libusb_context*>(&devices);
    return 0;
}

ssize_t libusb_get_device_list(libusb_context*, libusb_device*** list) {
    Lock lock(mutex);
    *list = new libusb_device*[devices.size() + 1]();
    ssize_t count = 0;
    for (auto& device : devices)
        if (!device.knobs["unplugged"]) (*list)[count++] = &device;
    return count;
}

int libusb_get_device_descriptor(libusb_device* device, libusb_device_descriptor* descriptor) {
    Lock lock(mutex);
    *descriptor = {};
    descriptor->idVendor = 0x1d50, descriptor->idProduct = 0x6089, descriptor->iSerialNumber = 4;
    descriptor->bcdDevice = device->knobs["usb_api"];
    return 0;
}

int libusb_open(libusb_device* device, libusb_device_handle** handle) {
    *handle = new libusb_device_handle{device};
    return 0;
}

int libusb_get_string_descriptor_ascii(
    libusb_device_handle* handle, uint8_t, unsigned char* data, int length) {
    return handle->device->serial.copy(reinterpret_cast<char*>(data), length);
}

int libusb_get_active_config_descriptor(libusb_device*, libusb_config_descriptor** config) {
    *config = new libusb_config_descriptor{};
    (*config)->bNumInterfaces = 1;
    return 0;
}

int libusb_claim_interface(libusb_device_handle* handle, int) {
    Lock lock(mutex);
    if (handle->device->claimed) return LIBUSB_ERROR_BUSY;
    handle->device->claimed = handle->claims = true;
    return 0;
}

int libusb_release_interface(libusb_device_handle* handle, int) {
    Lock lock(mutex);
    if (handle->claims) handle->device->claimed = false;
    return 0;
}

int libusb_control_transfer(libusb_device_handle* handle, uint8_t, uint8_t request, uint16_t value,
                            uint16_t index, unsigned char* data, uint16_t, unsigned) {
    Lock lock(mutex);
    libusb_device& device = *handle->device;
    advance(lock, CONTROL_NS / 2 + device.knobs["control_delay_ns"]);
    if (device.knobs["unplugged"]) return LIBUSB_ERROR_NO_DEVICE;
    int result = device.control(request, value, index, data);
    advance(lock, CONTROL_NS / 2);
    return result;
}

int libusb_submit_transfer(libusb_transfer* transfer) {
    Lock lock(mutex);
    libusb_device& device = *transfer->dev_handle->device;
    if (device.knobs["unplugged"]) return LIBUSB_ERROR_NO_DEVICE;
    transfer->actual_length = 0;
    device.queue.push_back(transfer);
    return 0;
}

int libusb_cancel_transfer(libusb_transfer* transfer) {
    Lock lock(mutex);
    libusb_device& device = *transfer->dev_handle->device;
    if (!std::count(device.queue.begin(), device.queue.end(), transfer))
        return LIBUSB_ERROR_NOT_FOUND;
    device.finish(transfer, LIBUSB_TRANSFER_CANCELLED);
    return 0;
}

// As in libusb, one thread at a time runs the callbacks of all devices.
int libusb_handle_events_timeout(libusb_context*, timeval* timeout) {
    Lock lock(mutex);
    unsigned seen = interrupts;
    auto ready = [] { return !completed.empty() && !handling; };
    auto wait = std::chrono::seconds(timeout->tv_sec) + std::chrono::microseconds(timeout->tv_usec);
    for_events.wait_for(lock, wait, [&] { return ready() || interrupts != seen; });
    while (ready()) {
        libusb_transfer* transfer = completed.front();
        completed.pop_front();
        handling = true;
        lock.unlock();
        transfer->callback(transfer);
        lock.lock();
        handling = false;
    }
    for_test.notify_all();
    return 0;
}

void libusb_interrupt_event_handler(libusb_context*) {
    Lock lock(mutex);
    interrupts++;
    for_events.notify_all();
}

libusb_transfer* libusb_alloc_transfer(int) {
    return static_cast<libusb_transfer*>(calloc(1, sizeof(libusb_transfer)));
}

void libusb_free_transfer(libusb_transfer* transfer) { free(transfer); }
void libusb_free_device_list(libusb_device** list, int) { delete[] list; }
void libusb_free_config_descriptor(libusb_config_descriptor* config) { delete config; }
void libusb_close(libusb_device_handle* handle) { delete handle; }
void libusb_exit(libusb_context*) {}
libusb_device* libusb_get_device(libusb_device_handle* handle) { return handle->device; }
int libusb_get_configuration(libusb_device_handle*, int* config) { return *config = 1, 0; }
int libusb_set_configuration(libusb_device_handle*, int) { return 0; }
int libusb_kernel_driver_active(libusb_device_handle*, int) { return 0; }
int libusb_detach_kernel_driver(libusb_device_handle*, int) { return 0; }
const char* libusb_strerror(int code) { return code == LIBUSB_ERROR_BUSY ? "busy" : "no device"; }

libusb_device_handle* libusb_open_device_with_vid_pid(libusb_context*, uint16_t, uint16_t) {
    return nullptr;
}

int libusb_bulk_transfer(libusb_device_handle*, unsigned char, unsigned char*, int, int*, unsigned) {
    return LIBUSB_ERROR_PIPE;
}

}  // extern "C"

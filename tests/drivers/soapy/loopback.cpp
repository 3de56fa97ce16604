// A SoapySDR module whose devices transmit into one shared air and receive from it.
//
// True time stands still until a test moves it, or a read waits for samples. 1PPS comes on its
// whole seconds. A device is named by its serial, and a test sets its knobs and reads its
// settings through the C functions at the end. Transmission behaves as a USRP B200's does: one
// queue with no way to empty it, a report for each burst, a choice of what an error discards, and
// filters that delay a burst and keep its end. Opened as "rtlsdr", "hackrf" or "airspy", it has
// the habits of that module in Debian 12.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <SoapySDR/Time.hpp>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <complex>
#include <deque>
#include <mutex>
#include <stdexcept>
#include <utility>

namespace {

using Sample = std::complex<float>;
using Knobs = std::map<std::string, double>;
using Lock = std::unique_lock<std::mutex>;
using SoapySDR::Kwargs;
using SoapySDR::Stream;

constexpr long long SECOND = 1000000000;
constexpr int TICKS_PER_SAMPLE = 16;
// UHD 4.3's duc_chain.v, whose output is blanked when the last sample has gone in; then the AD9361.
constexpr int INTERPOLATOR_TICKS = 388, CONVERTER_TICKS = 39;

struct Emission {
    long double start_ns;
    double carrier_hz;
    std::vector<Sample> samples;
};

struct Packet {
    long long arrival, tick;
    bool timed, last;
    std::vector<Sample> samples;
};

struct Event {
    int code, flags;
    long long tick;
};

std::mutex mutex;
long long now_ns;
std::map<std::string, Knobs> all_knobs;
std::vector<Emission> air;

class Loopback : public SoapySDR::Device {
public:
    Loopback(Knobs &knobs, const std::string &driver)
        : knob(knobs), module(driver), born_ns(now_ns - 7 * SECOND / 3) {
        knob["open"]++;
        knob["openings"]++;
    }
    ~Loopback() override {
        Lock lock(mutex);
        knob["open"]--;
    }

    std::string getHardwareKey() const override {
        if (module == "rtlsdr") return usb_get("blog_v4") || usb_get("r828d") ? "R828D" : "R820T";
        return usb_get("x300") ? "X300" : "B200";
    }
    size_t getNumChannels(int direction) const override {
        return !(direction == SOAPY_SDR_TX && usb_get("no_transmitter"));
    }
    void setAntenna(int, size_t, const std::string &name) override { usb_set("antenna " + name, 1); }
    void setClockSource(const std::string &name) override { usb_set("clock " + name, 1); }
    void setTimeSource(const std::string &name) override { usb_set("pps " + name, 1); }
    bool hasGainMode(int direction, size_t) const override { return direction == SOAPY_SDR_RX; }
    void setGainMode(int, size_t, bool automatic) override { usb_set("manual_gain", !automatic); }
    void setGain(int, size_t, double db) override { usb_set("gain_db", db); }
    void setGain(int, size_t, const std::string &name, double db) override { usb_set(name, db); }
    SoapySDR::Range getGainRange(int, size_t) const override {
        return {0, module == "hackrf" ? 116 : 49.6};
    }
    void setBandwidth(int, size_t, double hz) override { usb_set("bandwidth_hz", hz); }
    // SoapySDR itself shares a frequency among these parts, and takes CORR for the correction.
    std::vector<std::string> listFrequencies(int, size_t) const override {
        if (module == "rtlsdr") return {"RF", "CORR"};
        return {"RF"};
    }
    void setFrequency(int, size_t, const std::string &part, double value, const Kwargs &) override {
        if (part == "CORR") return usb_set("correction", int(value));
        double highest = usb_get("highest_hz");
        usb_set("carrier_hz", highest ? std::min(value, highest) : value);
    }
    double getFrequency(int, size_t, const std::string &part) const override {
        return usb_get(part == "CORR" ? "correction" : "carrier_hz");
    }
    void setSampleRate(int, size_t, double hz) override {
        double only = usb_get("only_rate_hz");
        tick_hz = TICKS_PER_SAMPLE * std::round(only ? only : hz);
    }
    double getSampleRate(int, size_t) const override { return tick_hz / TICKS_PER_SAMPLE; }
    double getMasterClockRate() const override { return tick_hz; }

    bool hasHardwareTime(const std::string &what) const override {
        return !usb_get("no_clock") && (what.empty() || (what == "PPS" && !usb_get("no_latch")));
    }
    long long getHardwareTime(const std::string &what) const override {
        while (usb_get("hung")) usleep(1000);
        Lock lock = usb();
        if (what != "PPS") return to_ns(tick_at(now_ns)) + knob["jump_ns"];
        bool wired = !knob["pps_cut"] && (knob["pps external"] || knob["pps gpsdo"]);
        long long second_ns = now_ns / SECOND * SECOND;
        if (std::exchange(seen_second_ns, second_ns) != second_ns && wired)
            pulse_tick = tick_at(second_ns + (long double)knob["pps_late_ns"]);
        return to_ns(pulse_tick);
    }

    Stream *setupStream(int, const std::string &name, const std::vector<size_t> &channels,
                        const Kwargs &options) override {
        Lock lock = usb();
        if (channels != std::vector<size_t>{0}) throw std::runtime_error("no such channel");
        if (name != "CS8" && name != "CS16" && name != "CF32") throw std::runtime_error("format");
        format = name;
        auto policy = options.find("underflow_policy");
        drops_whole_burst = policy != options.end() && policy->second == "next_burst";
        knob["streams"]++;
        return reinterpret_cast<Stream *>(this);
    }
    void closeStream(Stream *) override { usb_set("streams", usb_get("streams") - 1); }
    int activateStream(Stream *, int, long long, size_t) override {
        Lock lock = usb();
        cursor = tick_at(now_ns);
        return 0;
    }
    int deactivateStream(Stream *, int, long long) override { return usb_get("unplugged"); }

    int readStream(Stream *, void *const *buffers, size_t wanted, int &flags, long long &time_ns,
                   long timeout_us) override {
        Lock lock = usb();
        if (knob["silent"]) {
            now_ns += timeout_us * 1000;
            return SOAPY_SDR_TIMEOUT;
        }
        cursor += TICKS_PER_SAMPLE * (long long)std::exchange(knob["lose_samples"], 0);
        if (int code = std::exchange(knob["read_error"], 0)) return code;
        size_t count = knob["mtu"] ? std::min<size_t>(wanted, knob["mtu"]) : wanted;
        std::vector<Sample> heard = hear(count);
        const float *parts = reinterpret_cast<float *>(heard.data());
        if (format == "CF32") std::copy_n(parts, 2 * count, static_cast<float *>(buffers[0]));
        if (format == "CS16") quantise<int16_t>(parts, 2 * count, 32767, buffers[0]);
        if (format == "CS8") quantise<int8_t>(parts, 2 * count, 127, buffers[0]);
        flags = knob["no_clock"] ? 0 : SOAPY_SDR_HAS_TIME;
        time_ns = to_ns(module == "rtlsdr" ? 2 * cursor : cursor);  // 0.3.3 counts bytes
        cursor += TICKS_PER_SAMPLE * count;
        now_ns = std::max<long long>(now_ns, true_ns(cursor));
        return count;
    }

    int writeStream(Stream *, const void *const *buffers, size_t offered, int &flags,
                    long long time_ns, long) override {
        Lock lock = usb();
        transmit();
        size_t count = knob["mtu"] ? std::min<size_t>(offered, knob["mtu"]) : offered;
        if (knob["clogged"] || (knob["clog_after"] && knob["written"] >= knob["clog_after"])) {
            lock.unlock();
            usleep(1000);
            return SOAPY_SDR_TIMEOUT;
        }
        auto *samples = static_cast<const Sample *>(buffers[0]);
        queue.push_back({tick_at(now_ns), SoapySDR::timeNsToTicks(time_ns, tick_hz),
                         bool(flags & SOAPY_SDR_HAS_TIME),
                         (flags & SOAPY_SDR_END_BURST) && count == offered,
                         {samples, samples + count}});
        knob["written"] += count;
        knob["busy"] = 1;
        return count;
    }

    int readStreamStatus(Stream *, size_t &, int &flags, long long &time_ns, long) override {
        Lock lock = usb();
        if (knob["no_status"]) return SOAPY_SDR_NOT_SUPPORTED;
        transmit();
        if (knob["silent"]) events.clear();
        if (events.empty()) {
            if (!std::exchange(knob["busy"], 0)) knob["rests"]++;
            return SOAPY_SDR_TIMEOUT;
        }
        Event event = events.front();
        events.pop_front();
        flags = event.flags | SOAPY_SDR_HAS_TIME;
        time_ns = to_ns(event.tick);
        return event.code;
    }

private:
    Knobs &knob;
    const std::string module;
    const long long born_ns;
    double tick_hz = 16e6;
    mutable long long pulse_tick = 12345, seen_second_ns = now_ns / SECOND * SECOND;
    long long cursor = 0;  // the tick of the next sample, in or out
    std::string format;
    bool drops_whole_burst = false;
    enum { IDLE, SENDING, ENDING, DISCARDING } state = IDLE;
    size_t emission = 0;
    std::deque<Sample> filters = std::deque<Sample>(INTERPOLATOR_TICKS / TICKS_PER_SAMPLE);
    std::deque<Packet> queue;
    std::deque<Event> events;

    Lock usb() const {
        Lock lock(mutex);
        if (knob["unplugged"]) throw std::runtime_error("usb transfer failed:\n\033[1mno device");
        return lock;
    }
    double usb_get(const std::string &name) const {
        Lock lock = usb();
        return knob[name];
    }
    void usb_set(const std::string &name, double value) {
        Lock lock = usb();
        knob[name] = value;
    }

    long double ticks_per_ns() const { return tick_hz * (1 + knob["ppm"] * 1e-6L) / SECOND; }
    long long tick_at(long double ns) const { return (ns - born_ns) * ticks_per_ns(); }
    long double true_ns(long long tick) const { return born_ns + tick / ticks_per_ns(); }
    long long to_ns(long long tick) const { return SoapySDR::ticksToTimeNs(tick, tick_hz); }

    template <typename Part>
    static void quantise(const float *parts, size_t count, float scale, void *out) {
        for (size_t i = 0; i < count; i++) static_cast<Part *>(out)[i] = std::lrint(parts[i] * scale);
    }

    std::vector<Sample> hear(size_t count) const {
        std::vector<Sample> heard(count);
        for (const Emission &e : air) {
            if (std::abs(e.carrier_hz - knob["carrier_hz"]) > 1e5) continue;
            long long at = std::llround(double(tick_at(e.start_ns) - cursor) / TICKS_PER_SAMPLE);
            long long end = std::min<long long>(count, at + e.samples.size());
            for (long long i = std::max(at, 0LL); i < end; i++) heard[i] += e.samples[i - at];
        }
        return heard;
    }

    // Bring the transmitter up to the present.
    void transmit() {
        const long long now = tick_at(now_ns);
        while (cursor <= now) {
            if (state == ENDING) {
                events.push_back({0, SOAPY_SDR_END_BURST, cursor});
                state = IDLE;
            }
            if (state == SENDING && (queue.empty() || queue.front().arrival > cursor)) {
                events.push_back({SOAPY_SDR_UNDERFLOW, 0, cursor});
                state = DISCARDING;
            }
            if (queue.empty()) return;
            Packet &packet = queue.front();
            cursor = std::max(cursor, packet.arrival);
            if (state == IDLE && packet.timed && packet.tick < cursor) {
                events.push_back({SOAPY_SDR_TIME_ERROR, 0, cursor});
                state = DISCARDING;
            } else if (state == IDLE) {
                if (packet.timed && packet.tick > now) return;
                if (packet.timed) cursor = packet.tick;
                emission = air.size();
                int delay = INTERPOLATOR_TICKS % TICKS_PER_SAMPLE + CONVERTER_TICKS;
                air.push_back({true_ns(cursor + delay), knob["carrier_hz"], {}});
                state = SENDING;
            }
            if (state == SENDING) {
                for (Sample sample : packet.samples) {
                    filters.push_back(sample);
                    air[emission].samples.push_back(filters.front());
                    filters.pop_front();
                }
                cursor += TICKS_PER_SAMPLE * packet.samples.size();
                if (packet.last) state = ENDING;
            } else if (packet.last || !drops_whole_burst) {
                state = IDLE;
            }
            queue.pop_front();
        }
    }
};

SoapySDR::KwargsList find(const Kwargs &arguments) {
    Lock lock(mutex);
    std::string serial = arguments.count("serial") ? arguments.at("serial") : "a";
    std::string product = all_knobs[serial]["blog_v4"] ? "Blog V4" : "RTL2838UHIDIR";
    return {{{"serial", serial}, {"product", product}}};
}

SoapySDR::Device *make(const Kwargs &arguments) {
    Lock lock(mutex);
    Knobs &knobs = all_knobs[arguments.at("serial")];
    if (knobs["unplugged"]) throw std::runtime_error("no devices found");
    return new Loopback(knobs, arguments.at("driver"));
}

SoapySDR::Registry registry("loopback", find, make, SOAPY_SDR_ABI_VERSION);
SoapySDR::Registry rtlsdr("rtlsdr", find, make, SOAPY_SDR_ABI_VERSION);
SoapySDR::Registry hackrf("hackrf", find, make, SOAPY_SDR_ABI_VERSION);
SoapySDR::Registry airspy("airspy", find, make, SOAPY_SDR_ABI_VERSION);

}  // namespace

extern "C" {

void loopback_reset(long long time_ns) {
    Lock lock(mutex);
    now_ns = time_ns;
    air.clear();
    for (auto &device : all_knobs) device.second.clear();
}

long long loopback_advance(long long ns) {
    Lock lock(mutex);
    return now_ns += ns;
}

void loopback_set(const char *serial, const char *name, double value) {
    Lock lock(mutex);
    all_knobs[serial][name] = value;
}

double loopback_get(const char *serial, const char *name) {
    Lock lock(mutex);
    return all_knobs[serial][name];
}

// Copies out one emission and returns its length, or 0 after the last.
size_t loopback_emission(size_t index, double *start_ns, double *carrier_hz, Sample *out, size_t room) {
    Lock lock(mutex);
    if (index >= air.size()) return 0;
    *start_ns = air[index].start_ns;
    *carrier_hz = air[index].carrier_hz;
    size_t count = std::min(room, air[index].samples.size());
    std::copy_n(air[index].samples.begin(), count, out);
    return count;
}
}

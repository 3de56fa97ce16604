// Clocks the Verilated `Core`, wiggles its inputs, and records its outputs. bench.py drives it.

#include <algorithm>
#include <cstdint>
#include <map>
#include <vector>

#include "Vcore.h"
#include "Vcore___024root.h"

// Verilator's own routine, which recomputes all combinational logic from the registers.
void Vcore___024root___eval_settle(Vcore___024root*);

namespace {

constexpr int kMidscale = 512;
constexpr uint64_t kCountMask = (1ull << 48) - 1;
// How long the design must have been left alone before its `idle` output is believed.
constexpr int64_t kSettleTicks = 16;

enum Input { kPps, kUatBlank, kEsBlank, kReset };

struct Bench {
    VerilatedContext context;
    Vcore core{&context};
    int64_t tick = 0;
    int64_t disturbed_at = 0;
    int outputs = 0;
    std::multimap<int64_t, std::pair<int, int>> changes;
    std::vector<int64_t> traces[2];  // edges as (tick, levels), and samples as (tick, i, q)

    void add_to_count(uint64_t ticks) {
        QData& count = core.rootp->core__DOT__radio__DOT__now;
        count = (count + ticks) & kCountMask;
        Vcore___024root___eval_settle(core.rootp);
    }

    int64_t next_change() const { return changes.empty() ? INT64_MAX : changes.begin()->first; }

    void step() {
        while (next_change() <= tick) {
            CData* inputs[] = {&core.pps, &core.uat_blank, &core.es_blank, &core.rst};
            auto [input, level] = changes.begin()->second;
            *inputs[input] = level;
            changes.erase(changes.begin());
            disturbed_at = tick;
        }
        bool dac_clock_was_low = !core.dac_clock;
        core.clk = 0;
        core.eval();
        core.clk = 1;
        core.eval();
        tick++;

        int levels = core.uat_key | core.es_key << 1 | core.es_pulse << 2;
        if (levels != outputs) traces[0].insert(traces[0].end(), {tick, outputs = levels});
        int i = core.dac_i - kMidscale, q = core.dac_q - kMidscale;
        if (dac_clock_was_low && core.dac_clock && (core.uat_key || i || q))
            traces[1].insert(traces[1].end(), {tick, i, q});
    }

    void run(int64_t until, bool leap) {
        while (tick < until) {
            int64_t quiet = std::min(until, next_change()) - tick - kSettleTicks;
            if (leap && core.idle && !core.rst && quiet > 0 && tick - disturbed_at > kSettleTicks) {
                quiet &= ~3ll;  // keeps the DAC's clock in step
                add_to_count(quiet);
                tick += quiet;
            }
            step();
        }
    }
};

}  // namespace

extern "C" {

Bench* bench_new(uint64_t count) {
    auto bench = new Bench;
    bench->core.eval();
    bench->add_to_count(count);
    return bench;
}

void bench_delete(Bench* bench) { delete bench; }

int64_t bench_tick(Bench* bench) { return bench->tick; }

void bench_run(Bench* bench, int64_t until, bool leap) { bench->run(until, leap); }

void bench_schedule(Bench* bench, int64_t tick, int input, int level) {
    bench->changes.insert({tick, {input, level}});
}

// SPI mode 0, as a host does it: data changes as the clock falls, and is read as it rises.
void bench_transfer(Bench* bench, uint8_t* data, int64_t size, double half_period_ticks) {
    Vcore& core = bench->core;
    double time = bench->tick;
    auto wait = [&] { bench->run(time += half_period_ticks, false); };
    core.spi_select = 1;
    for (int64_t bit = 0; bit < 8 * size; bit++) {
        uint8_t& byte = data[bit / 8];
        core.spi_copi = byte >> 7;
        wait();
        byte = byte << 1 | core.spi_cipo;
        core.spi_sck = 1;
        wait();
        core.spi_sck = 0;
    }
    wait();
    core.spi_select = 0;
    bench->run(bench->tick + kSettleTicks, false);
}

int64_t bench_trace(Bench* bench, int which, int64_t** values) {
    *values = bench->traces[which].data();
    return bench->traces[which].size();
}
}

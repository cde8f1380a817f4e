// Device memory, and a race detector for it.
//
// Only barriers and the ends of launches order accesses, even within a warp. Time is counted in
// epochs: each barrier, block and launch begins a new one.
#pragma once
#include <sys/mman.h>

#include <cstring>

#include "instruction.h"

constexpr u64 GLOBAL_BYTES = 4ull << 30, SHARED_BYTES = 256 << 10, SHARED_WINDOW = 1ull << 62;
constexpr int CELL = 2, POISON = 0xA5;
constexpr std::uint16_t SEVERAL = 0xFFFF;  // threads

enum Access { READ, WRITE, ATOMIC };

// What last happened to a cell.
struct Trace {
    std::uint32_t written_at, read_at, first_read_at;
    std::uint16_t writer, reader;
};

template <typename E>
E* reserved(u64 count) {
    const int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
    return static_cast<E*>(mmap(nullptr, count * sizeof(E), PROT_READ | PROT_WRITE, flags, -1, 0));
}

class Memory {
    char *global = reserved<char>(GLOBAL_BYTES), *shared = reserved<char>(SHARED_BYTES);
    Trace *global_traces = reserved<Trace>(GLOBAL_BYTES / CELL), *shared_traces = reserved<Trace>(SHARED_BYTES / CELL);
    u64 allocated = 0, shared_bytes = 0;
    std::uint32_t now = 0, launch_began = 0, block_began = 0;
    bool detects_races = true;

    void note(Trace& trace, Access access, int thread, bool is_shared) const {
        const auto in_another_block = [&](std::uint32_t epoch) { return !is_shared && epoch >= launch_began && epoch < block_began; };
        const int writer = access == ATOMIC ? SEVERAL : thread;
        if (trace.written_at == now && trace.writer != writer) throw Fault{"race: another thread wrote here since the last barrier"};
        if (in_another_block(trace.written_at)) throw Fault{"race: another block wrote here"};
        if (access == READ) {
            if (is_shared && trace.written_at < block_began) throw Fault{"a read of unset shared memory"};
            trace.reader = trace.read_at == now && trace.reader != thread ? SEVERAL : thread;
            if (trace.read_at < launch_began) trace.first_read_at = now;
            trace.read_at = now;
            return;
        }
        if (trace.read_at == now && trace.reader != thread) throw Fault{"race: another thread read here since the last barrier"};
        if (in_another_block(trace.first_read_at)) throw Fault{"race: another block read here"};
        trace.written_at = now, trace.writer = writer;
    }

public:
    void* allocate(u64 bytes) {
        if (allocated + bytes > GLOBAL_BYTES) return nullptr;
        char* start = global + allocated;
        allocated += (bytes + 511) / 512 * 512;
        return std::memset(start, POISON, bytes);
    }

    void begin_launch(u64 shared_size, bool detects) { launch_began = ++now, shared_bytes = shared_size, detects_races = detects; }
    void begin_block() { block_began = ++now, std::memset(shared, POISON, shared_bytes); }
    void pass_barrier() { now++; }

    // Where the bytes at a generic address are.
    char* touch(u64 address, int bytes, Access access, int thread) {
        const bool is_shared = address >= SHARED_WINDOW;
        const u64 offset = address - (is_shared ? SHARED_WINDOW : u64(global)), end = is_shared ? shared_bytes : allocated;
        if (offset >= end || offset + bytes > end) throw Fault{"an illegal address"};
        if (offset % bytes) throw Fault{"a misaligned address"};
        Trace* traces = (is_shared ? shared_traces : global_traces) + offset / CELL;
        for (int cell = 0; detects_races && cell < bytes / CELL; cell++) note(traces[cell], access, thread, is_shared);
        return (is_shared ? shared : global) + offset;
    }
};

// The instructions that only compute. A register holds 64 bits, whatever its type.
#pragma once
#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <type_traits>

#include "instruction.h"

using Register = u64[WARP];

#define EACH_LANE(mask) for (unsigned left = (mask), lane; left && (lane = __builtin_ctz(left), true); left &= left - 1)

template <typename Call>
void with_type(Type type, Call call) {
    switch (type) {
        case U64: case PRED: return call(u64());
        case S64: return call(std::int64_t());
        case U32: return call(std::uint32_t());
        case S32: return call(std::int32_t());
        case U16: return call(std::uint16_t());
        case S16: return call(std::int16_t());
        case F32: return call(float());
        case F64: return call(double());
    }
}

template <typename V>
V value_of(u64 word, bool flushes) {
    V value;
    std::memcpy(&value, &word, sizeof value);
    if constexpr (std::is_same_v<V, float>) if (flushes && std::fpclassify(value) == FP_SUBNORMAL) return 0 * value;
    return value;
}

template <typename V>
u64 word_of(V value, bool flushes) {
    if constexpr (std::is_integral_v<V>) return u64(value);
    u64 word = 0;
    std::memcpy(&word, &value, sizeof value);
    value = value_of<V>(word, flushes);
    std::memcpy(&word, &value, sizeof value);
    return word;
}

template <typename To, typename From>
To converted(From value) {
    if constexpr (std::is_integral_v<To> && std::is_floating_point_v<From>) {  // this saturates
        if (std::isnan(value)) return 0;
        if (value >= From(std::numeric_limits<To>::max())) return std::numeric_limits<To>::max();
        if (value <= From(std::numeric_limits<To>::min())) return std::numeric_limits<To>::min();
    }
    return To(value);
}

inline u64 low_bits(u64 count) { return count >= 64 ? ~0ull : (1ull << count) - 1; }

// Sets each lane's result from the raw words of its operands.
template <typename Formula>
void fill(const Instruction& code, Register* registers, unsigned mask, Formula formula) {
    const int* operand = code.operand;
    const u64 *a = registers[operand[1]], *b = registers[operand[2]], *c = registers[operand[3]], *d = registers[operand[4]];
    u64* result = registers[operand[0]];
    if (mask != ~0u) {
        EACH_LANE(mask) result[lane] = formula(a[lane], b[lane], c[lane], d[lane]);
        return;
    }
#pragma GCC ivdep
    for (int lane = 0; lane < WARP; lane++) result[lane] = formula(a[lane], b[lane], c[lane], d[lane]);
}

// An expression in the words a to d, or in x and y, which are the first two as values of type V.
#define COMPUTE(expression)                                                   \
    return fill(code, registers, mask, [&](u64 a, u64 b, u64 c, u64 d) {      \
        const V x = value_of<V>(a, flushes), y = value_of<V>(b, flushes);     \
        return word_of(expression, flushes);                                  \
    })

template <typename V>
void compare(const Instruction& code, Register* registers, unsigned mask) {
    const bool flushes = code.flushes;
    switch (code.mode) {
        case EQ: COMPUTE(x == y);
        case NE: COMPUTE(x < y || x > y);
        case LT: COMPUTE(x < y);
        case LE: COMPUTE(x <= y);
        case GT: COMPUTE(x > y);
        case GE: COMPUTE(x >= y);
        case NEU: COMPUTE(x != y);
        case LTU: COMPUTE(!(x >= y));
        case LEU: COMPUTE(!(x > y));
        case GTU: COMPUTE(!(x <= y));
        case GEU: COMPUTE(!(x < y));
        default: throw Fault{"an unknown comparison"};
    }
}

template <typename V>
void compute_floats(const Instruction& code, Register* registers, unsigned mask) {
    const bool flushes = code.flushes;
    switch (code.op) {
        case ADD: COMPUTE(x + y);
        case SUB: COMPUTE(x - y);
        case MUL: COMPUTE(x * y);
        case DIV: COMPUTE(x / y);
        case RCP: COMPUTE(1 / x);
        case MIN: COMPUTE(std::fmin(x, y));
        case MAX: COMPUTE(std::fmax(x, y));
        case NEG: COMPUTE(-x);
        case ABS: COMPUTE(std::fabs(x));
        case SQRT: COMPUTE(std::sqrt(x));
        default: throw Fault{"an unknown operation on floats"};
    }
}

template <typename V>
V bit_field(V value, unsigned start, unsigned length) {
    const unsigned spare = 8 * sizeof(V) - std::min<unsigned>(start + length, 8 * sizeof(V));
    return length ? V(u64(value) << spare) >> (spare + start) : 0;
}

inline u64 permuted_bytes(u64 bytes, u64 selectors) {
    u64 result = 0;
    for (int i = 0; i < 4; i++) {
        const int selector = selectors >> 4 * i & 15, byte = bytes >> 8 * (selector & 7) & 255;
        result |= u64(selector & 8 ? (byte >> 7) * 255 : byte) << 8 * i;
    }
    return result;
}

// Two signed halves times two signed bytes.
inline u64 dot_of_pairs(u64 halves, u64 bytes) {
    return u64(std::int16_t(halves) * std::int8_t(bytes) + std::int16_t(halves >> 16) * std::int8_t(bytes >> 8));
}

inline u64 reversed_bits(u64 word, int width) {
    u64 result = 0;
    for (int bit = 0; bit < width; bit++) result = result << 1 | (word >> bit & 1);
    return result;
}

template <typename V>
void compute_integers(const Instruction& code, Register* registers, unsigned mask) {
    constexpr bool flushes = false;
    constexpr unsigned width = 8 * sizeof(V);
    using Wide = std::conditional_t<std::is_signed_v<V>, __int128, unsigned __int128>;
    const auto divisor = [](V y) { return y ? y : throw Fault{"a division by zero"}; };
    const auto zeros = [](V x) { return x ? __builtin_clzll(u64(x) & low_bits(width)) - (64 - width) : width; };
    switch (code.op) {
        case ADD: COMPUTE(u64(x) + u64(y));
        case SUB: COMPUTE(u64(x) - u64(y));
        case MUL: if (code.mode == HI) { COMPUTE(u64(Wide(x) * y >> width)); } COMPUTE(u64(x) * u64(y));
        case MAD: if (code.mode == HI) break; COMPUTE(u64(x) * u64(y) + c);
        case DIV: COMPUTE(V(x / divisor(y)));
        case REM: COMPUTE(V(x % divisor(y)));
        case MIN: COMPUTE(std::min(x, y));
        case MAX: COMPUTE(std::max(x, y));
        case NEG: COMPUTE(-u64(x));
        case ABS: COMPUTE(x < 0 ? -u64(x) : u64(x));
        case AND: COMPUTE(x & y);
        case OR: COMPUTE(x | y);
        case XOR: COMPUTE(x ^ y);
        case NOT: COMPUTE(~u64(x));
        case SHL: COMPUTE(unsigned(b) < width ? u64(x) << unsigned(b) : 0);
        case SHR: COMPUTE(V(Wide(x) >> std::min(unsigned(b), width)));
        case BREV: COMPUTE(reversed_bits(x, width));
        case CLZ: COMPUTE(zeros(x));
        case POPC: COMPUTE(__builtin_popcountll(u64(x) & low_bits(width)));
        case BFIND: COMPUTE(!x ? ~0u : code.mode == SHIFTAMT ? zeros(x) : width - 1 - zeros(x));
        case BFE: COMPUTE(bit_field(x, b & 255, c & 255));
        case BFI: COMPUTE(u64(y) ^ ((u64(y) ^ u64(x) << c) & low_bits(d) << c));
        case DP2A: if (!std::is_signed_v<V>) break; COMPUTE(dot_of_pairs(a, code.mode == HI ? b >> 16 : b) + c);
        case PRMT: COMPUTE(permuted_bytes(u64(y) << 32 | u64(x), c));
        default: break;
    }
    throw Fault{"an unknown operation on integers"};
}

// A predicate is the lowest bit of its register.
inline void compute(const Instruction& code, Register* registers, unsigned mask) {
    with_type(code.source_type, [&](auto zero) {
        using V = decltype(zero);
        const bool flushes = code.flushes;
        const int part = 8 * sizeof(V) / code.count;
        const auto operand = [&](int index) -> Register& { return registers[code.operand[index]]; };
        switch (code.op) {
            case MOV: COMPUTE(a);
            case SELP: COMPUTE(c & 1 ? a : b);
            case SETP: return compare<V>(code, registers, mask);
            case CVT: return with_type(code.type, [&](auto to) { COMPUTE(converted<decltype(to)>(x)); });
            case PACK:
                EACH_LANE(mask) {
                    u64 whole = 0;
                    for (int i = 0; i < code.count; i++) whole |= (operand(1 + i)[lane] & low_bits(part)) << part * i;
                    operand(0)[lane] = whole;
                }
                return;
            case UNPACK:
                EACH_LANE(mask) for (int i = 0; i < code.count; i++) operand(i)[lane] = operand(code.count)[lane] >> part * i;
                return;
            default:
                if constexpr (std::is_integral_v<V>) compute_integers<V>(code, registers, mask);
                else compute_floats<V>(code, registers, mask);
        }
    });
}

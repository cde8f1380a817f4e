// A decoded PTX instruction. ptx.py reads these lists: the names are PTX's own.
#pragma once
#include <cstdint>
#include <string>

using u64 = std::uint64_t;
constexpr int WARP = 32;

enum Op : int {
    MOV, PACK, UNPACK, CVT, CVTA, SELP, SETP,
    ADD, SUB, MUL, MAD, DIV, REM, MIN, MAX, NEG, ABS, SQRT, RCP,
    AND, OR, XOR, NOT, SHL, SHR, BREV, BFIND, BFE, BFI, PRMT, POPC, CLZ, DP2A,
    LD, ST, ATOM, SHFL, VOTE, REDUX, BAR, BRA, RET, TRAP
};
enum Type : int { U64, S64, U32, S32, U16, S16, F32, F64, PRED };
enum Mode : int {
    NONE, LO, HI, WIDE, SHIFTAMT,
    EQ, NE, LT, LE, GT, GE, NEU, LTU, LEU, GTU, GEU,
    GLOBAL, SHARED, PARAM, TO_GLOBAL, TO_SHARED,
    BFLY, UP, IDX, MIN_, ANY
};
enum Special : int { TID_X, NTID_X, CTAID_X, CTAID_Y, NCTAID_X, NCTAID_Y };

// Operands are registers, results first. A memory access has its address in the last.
struct Instruction {
    Op op;
    Type type, source_type;
    Mode mode;
    int flushes, guard, negated, count, line, operand[5];
    std::int64_t offset;  // from the address; or a branch's target
};

struct Fault { std::string cause; };

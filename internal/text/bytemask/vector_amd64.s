#include "go_asm.h"
#include "textflag.h"

DATA wanted<>+0(SB)/8, $"\" ,:{}\\!"
DATA wanted<>+8(SB)/1, $0x1f
GLOBL wanted<>(SB), RODATA|NOPTR, $9

// JOIN puts the top bits of the bytes of Y2 and Y3 in a register.
#define JOIN(mask) \
	VPMOVMSKB Y2, mask; \
	VPMOVMSKB Y3, BX;   \
	SHLQ      $32, BX;  \
	ORQ       BX, mask

// PLACE writes the place of the lowest bit of AX, and clears that bit.
#define PLACE(at) \
	TZCNTQ AX, BX;     \
	ADDL   DX, BX;     \
	MOVL   BX, at(R8); \
	BLSRQ  AX, AX

// func findPlaces(places *uint32, first *[Block]byte, blocks, start int, a, b byte) (count, unprinted int)
TEXT ·findPlaces(SB), NOSPLIT, $0-56
	MOVQ         places+0(FP), DI
	MOVQ         first+8(FP), SI
	MOVQ         blocks+16(FP), CX
	MOVQ         start+24(FP), DX
	VPBROADCASTB a+32(FP), Y4
	VPBROADCASTB b+33(FP), Y6
	VPBROADCASTB wanted<>+7(SB), Y5
	XORQ         R10, R10           // count
	XORQ         R11, R11           // unprinted

block:
	VMOVDQU  (SI), Y0
	VMOVDQU  32(SI), Y1
	VPCMPEQB Y0, Y4, Y2
	VPCMPEQB Y1, Y4, Y3
	VPCMPEQB Y0, Y6, Y7
	VPCMPEQB Y1, Y6, Y8
	VPOR     Y7, Y2, Y2
	VPOR     Y8, Y3, Y3
	JOIN(AX)

	// Bytes compare as signed, so those beyond ASCII are below '!' too.
	VPCMPGTB Y0, Y5, Y2
	VPCMPGTB Y1, Y5, Y3
	JOIN(R9)
	ANDNQ    R9, AX, R9
	POPCNTQ  R9, R9
	ADDQ     R9, R11

	LEAQ    (DI)(R10*4), R8
	POPCNTQ AX, R9
	ADDQ    R9, R10

	// Writing eight whether or not there are so many saves a branch that nobody could predict.
eight:
	PLACE(0)
	PLACE(4)
	PLACE(8)
	PLACE(12)
	PLACE(16)
	PLACE(20)
	PLACE(24)
	PLACE(28)
	LEAQ 32(R8), R8
	JNZ  eight

	ADDQ $const_Block, SI
	ADDQ $const_Block, DX
	DECQ CX
	JNZ  block

	VZEROUPPER
	MOVQ R10, count+40(FP)
	MOVQ R11, unprinted+48(FP)
	RET

// STORE writes the top bits of the bytes of Y2 as half of a mask.
#define STORE(at) \
	VPMOVMSKB Y2, AX; \
	MOVL      AX, (at)(DI)

// func markJSON(masks *JSON, first *[Block]byte, blocks int)
TEXT ·markJSON(SB), NOSPLIT, $0-24
	MOVQ         masks+0(FP), DI
	MOVQ         first+8(FP), SI
	MOVQ         blocks+16(FP), CX
	VPBROADCASTB wanted<>+0(SB), Y4  // quote
	VPBROADCASTB wanted<>+1(SB), Y5  // space, which also turns [ and ] into braces
	VPBROADCASTB wanted<>+2(SB), Y6  // comma
	VPBROADCASTB wanted<>+3(SB), Y7  // colon
	VPBROADCASTB wanted<>+4(SB), Y8  // opening brace
	VPBROADCASTB wanted<>+5(SB), Y9  // closing brace
	VPBROADCASTB wanted<>+6(SB), Y10 // backslash
	VPBROADCASTB wanted<>+8(SB), Y11 // the last control character
	VPCMPEQB     X12, X12, X12

#define HALF(from, to, quotes) \
	VMOVDQU  from(SI), Y0;   \
	VPCMPEQB Y0, Y4, Y2;     \
	VPMOVMSKB Y2, quotes;    \
	VPCMPEQB Y0, Y5, Y2;     \
	STORE(JSON_Spaces+to);   \
	VPCMPEQB Y0, Y6, Y2;     \
	STORE(JSON_Commas+to);   \
	VPCMPEQB Y0, Y7, Y2;     \
	STORE(JSON_Colons+to);   \
	VPOR     Y0, Y5, Y1;     \
	VPCMPEQB Y1, Y8, Y2;     \
	VPCMPEQB Y1, Y9, Y3;     \
	VPOR     Y3, Y2, Y2;     \
	STORE(JSON_Brackets+to); \
	VPMINUB  Y0, Y11, Y1;    \
	VPCMPEQB Y0, Y1, Y2;     \
	VPCMPEQB Y0, Y10, Y3;    \
	VPOR     Y3, Y2, Y2;     \
	STORE(JSON_Rare+to)

block:
	HALF(0, 0, DX)
	HALF(32, 4, BX)
	SHLQ $32, BX
	ORQ  BX, DX
	MOVQ DX, JSON_Quotes(DI)

	// A product with all ones, without carries, has in each bit the sum of those up to it.
	VMOVQ      DX, X2
	VPCLMULQDQ $0, X12, X2, X2
	VMOVQ      X2, JSON_AfterOddQuotes(DI)

	ADDQ $const_Block, SI
	ADDQ $JSON__size, DI
	DECQ CX
	JNZ  block

	VZEROUPPER
	RET

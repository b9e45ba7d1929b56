#include "textflag.h"

DATA digits<>+0(SB)/8, $"01234567"
DATA digits<>+8(SB)/8, $"89abcdef"
GLOBL digits<>(SB), RODATA|NOPTR, $16

// By the upper half of a digit, what its lower half lacks to its value.
DATA lacking<>+0(SB)/8, $0x0009000000000000
DATA lacking<>+8(SB)/8, $0
GLOBL lacking<>(SB), RODATA|NOPTR, $16

DATA fifteens<>+0(SB)/4, $0x0f0f0f0f
GLOBL fifteens<>(SB), RODATA|NOPTR, $4

DATA weights<>+0(SB)/4, $0x01100110
GLOBL weights<>(SB), RODATA|NOPTR, $4

// func parseDigits(text *byte) (id UUID, ok bool)
TEXT ·parseDigits(SB), NOSPLIT, $0-25
	// Y0 gets the 32 digits.
	MOVQ        text+0(FP), SI
	VMOVQ       (SI), X0
	VPINSRD     $2, 9(SI), X0, X0
	VPINSRD     $3, 14(SI), X0, X0
	VMOVDQU     20(SI), X1
	VPINSRD     $0, 19(SI), X1, X1
	VINSERTI128 $1, X1, Y0, Y0

	// Y1 gets their values.
	VPBROADCASTD   fifteens<>(SB), Y3
	VBROADCASTI128 lacking<>(SB), Y2
	VPSRLW         $4, Y0, Y1
	VPAND          Y3, Y1, Y1
	VPSHUFB        Y1, Y2, Y1
	VPADDB         Y0, Y1, Y1
	VPAND          Y3, Y1, Y1

	// They were digits if the values spell them.
	VBROADCASTI128 digits<>(SB), Y2
	VPSHUFB        Y1, Y2, Y2
	VPCMPEQB       Y0, Y2, Y2
	VPMOVMSKB      Y2, AX
	INCL           AX
	SETEQ          ok+24(FP)

	VPBROADCASTD weights<>(SB), Y2
	VPMADDUBSW   Y2, Y1, Y1
	VEXTRACTI128 $1, Y1, X2
	VPACKUSWB    X2, X1, X1
	VMOVQ        X1, id_First+8(FP)
	VPEXTRQ      $1, X1, id_Second+16(FP)
	VZEROUPPER
	RET

// func spellDigits(text *[UUIDLength]byte, id UUID)
TEXT ·spellDigits(SB), NOSPLIT, $0-24
	MOVQ         text+0(FP), DI
	VMOVQ        id_First+8(FP), X0
	VPINSRQ      $1, id_Second+16(FP), X0, X0
	VPBROADCASTD fifteens<>(SB), X3
	VMOVDQU      digits<>(SB), X2
	VPSRLW       $4, X0, X1
	VPAND        X3, X1, X1
	VPAND        X3, X0, X0
	VPSHUFB      X1, X2, X1
	VPSHUFB      X0, X2, X0
	VPUNPCKLBW   X0, X1, X2
	VPUNPCKHBW   X0, X1, X3
	VMOVQ        X2, (DI)
	VPEXTRD      $2, X2, 9(DI)
	VPEXTRD      $3, X2, 14(DI)
	VMOVDQU      X3, 20(DI)
	VMOVD        X3, 19(DI)
	RET

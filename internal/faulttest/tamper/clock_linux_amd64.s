#include "textflag.h"

#define SYS_clock_gettime 228

TEXT ·divertClock(SB), NOSPLIT, $0-0
	MOVQ runtime·vdsoClockgettimeSym(SB), AX
	MOVQ AX, ·kernelClock(SB)
	LEAQ ·steppedClock(SB), AX
	MOVQ AX, runtime·vdsoClockgettimeSym(SB)
	RET

// It is called as C code, with the clock in DI and a timespec at SI. The wall
// clock is number 0.
TEXT ·steppedClock(SB), NOSPLIT|NOFRAME, $0-0
	TESTL DI, DI
	JEQ   wall
	MOVQ  ·kernelClock(SB), AX
	JMP   AX

wall:
	MOVL $SYS_clock_gettime, AX
	SYSCALL
	MOVQ ·stepSeconds(SB), DX
	ADDQ DX, 0(SI)
	RET

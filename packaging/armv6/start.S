// The entry point of the armhf programs. Debian's own start files are Thumb-2,
// which the ARMv6 of a Pi Zero or Pi 1 cannot run.
	.arm
	.text
	.global	_start
	.type	_start, %function
_start:
	mov	fp, #0		// the outermost frame
	mov	lr, #0
	// __libc_start_main(main, argc, argv, init, fini, rtld_fini, stack_end).
	// Since glibc 2.34 it finds the constructors itself, and ignores fini.
	pop	{r1}
	mov	r2, sp
	push	{r2}
	push	{r0}
	mov	r3, #0
	push	{r3}
	ldr	r0, =main
	bl	__libc_start_main
	bl	abort

	.section .note.GNU-stack, "", %progbits

/* Instruction sets chosen at run time.
 *
 * A file named *.isa.c is compiled once for each set that the target has, with ISA defined as its name.
 * It exports one table of functions as ISA_NAME(table). Other code declares the variants with
 * ISA_DECLARE and picks one from ISA_VARIANTS(table)[isa_best()]. */
#ifndef COMMON_ISA_H
#define COMMON_ISA_H

typedef enum { ISA_PORTABLE, ISA_AVX2, ISA_AVX512, ISA_COUNT } isa_t;

/* The widest set that this processor runs; it runs all earlier ones too. DAVEQN_ISA can lower it. */
isa_t isa_best(void);
const char *isa_name(isa_t isa);

#define ISA_PASTE(name, isa) name##_##isa
#define ISA_EXPAND(name, isa) ISA_PASTE(name, isa)
#define ISA_NAME(name) ISA_EXPAND(name, ISA)

#define ISA_DECLARE(type, name) extern const type name##_portable, name##_avx2, name##_avx512
/* clang-format off */
#ifdef __x86_64__
#define ISA_VARIANTS(name) {&name##_portable, &name##_avx2, &name##_avx512}
#else
#define ISA_VARIANTS(name) {&name##_portable}
#endif
/* clang-format on */

#endif

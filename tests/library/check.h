/* Assertions, and the independent answers that the tests compare with. */
#ifndef CHECK_H
#define CHECK_H

#include "compat.h"

#define Expect(condition, ...) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_PLIB, __VA_ARGS__)
#define ExpectAtMost(value, bound)                                                                                     \
  Expect((value) <= (bound), "%s is %g, above %g", #value, (double)(value), (double)(bound))
#define ExpectEqual(value, expected)                                                                                   \
  Expect((value) == (expected), "%s is %g, not %g", #value, (double)(value), (double)(expected))

/* The call must fail on this rank, with `text` in its message. */
#define ExpectError(call, text)                                                                                        \
  do {                                                                                                                 \
    PetscCall(CatchErrors());                                                                                          \
    PetscCall(CheckCaught(call, text, #call));                                                                         \
  } while (0)
PetscErrorCode CatchErrors(void);
PetscErrorCode CheckCaught(PetscErrorCode code, const char text[], const char call[]);

/* Runs the tests between PetscInitialize() and PetscFinalize(); with -only, the one of that name. */
typedef struct {
  const char *name;
  PetscErrorCode (*run)(void);
} Test;
#define TEST(function)                                                                                                 \
  {                                                                                                                    \
    #function, function                                                                                                \
  }
#define RUN_TESTS(...)                                                                                                 \
  int main(int argc, char **argv)                                                                                      \
  {                                                                                                                    \
    const Test tests[] = {__VA_ARGS__};                                                                                \
    return RunTests(argc, argv, PETSC_STATIC_ARRAY_LENGTH(tests), tests);                                              \
  }
int RunTests(int argc, char **argv, size_t count, const Test tests[]);

/* Uniform in [-1, 1), the same on all ranks; and an integer below n. */
PetscReal Draw(uint64_t *state);
PetscInt  DrawBelow(uint64_t *state, PetscInt n);

/* Of either sign, and within a factor of ten of 1. */
PetscReal DrawScale(uint64_t *state);

/* Complex in a complex build. */
PetscErrorCode VecSetRandomly(Vec x, PetscInt seed);

/* A KSP configured by `options`, which are deleted again before set-up, as some programs do. */
PetscErrorCode CreateKSP(Mat A, const char options[], KSP *ksp);

/* x = A^-1 b, or A^-T b, by dense LU on every rank. A must have entries. */
PetscErrorCode SolveDensely(Mat A, PetscBool transpose, Vec b, Vec x);

/* |x - reference| / |reference|, on the index set if there is one. */
PetscErrorCode RelativeError(Vec x, Vec reference, IS is, PetscReal *error);

/* Solves for a random right-hand side. Expects convergence, and agreement with `A` solved densely on each of the index
   sets, or on the whole if `count` is 0. */
PetscErrorCode ExpectSolves(KSP ksp, Mat A, PetscBool transpose, PetscInt count, const IS fields[], PetscReal tolerance,
                            PetscInt *iterations);

/* Solves for a random right-hand side, and gives the reason. */
PetscErrorCode SolveRandomly(KSP ksp, KSPConvergedReason *reason);

/* A matrix-free operator with the product of A, which must outlive it. */
PetscErrorCode HideEntries(Mat A, Mat *shell);

/* KSPView() must mention `text`. */
PetscErrorCode ExpectInView(KSP ksp, const char text[]);

#endif

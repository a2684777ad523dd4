/* Pairs whose entries are not complex numbers, as a complex symmetric problem with twice the unknowns, which the other
   stages take as they take any other.

   Write z = y + i l for the unknowns of [K, -C; Q, K^T], H + W for K's symmetric and skew parts, M = (Q + C) / 2 and
   D = (Q - C) / 2. With z and its conjugate as separate unknowns, the equations for the load r are

       [  H + i M    W + i D ] [      z  ]   [       r  ]
       [ -W + i D   -H + i M ] [ conj(z) ] = [ -conj(r) ]

   The imaginary part is semidefinite, as Q and C are, and every principal submatrix of the real part is nonsingular. So
   no pivot vanishes. Where Q = C and K is symmetric this is the complex factor, twice. */
#ifndef SCHURC_FETIDPH_TEAR_DOUBLED_H
#define SCHURC_FETIDPH_TEAR_DOUBLED_H

#include "ksp_fetidph/tear/tear.h"

/* Whether a shifted matrix has such pairs: those of the general problem, or of a K that is transposed in one equation.
 */
static inline PetscBool NeedsDoubling(const Shifted *shifted)
{
  return (PetscBool)(shifted && shifted->pairs && !shifted->same_K);
}

/* As SubdomainsCreate(), with the physics of K. Unknown i becomes 2 i and 2 i + 1, and the shift is i. The subdomains
   are those of H. Their sum lacks any entry of Q or C whose two unknowns have no subdomain in common. */
PetscErrorCode SubdomainsCreateDoubled(const Shifted *shifted, const Physics *physics, const FetiSettings *settings,
                                       PetscBool algebraic, Partition partitions[SOURCES], Subdomains *subdomains);

/* Each mode of K becomes one of z and one of its conjugate. The second is PhysicsGetModes() for doubled physics. */
void           PhysicsDouble(Physics *physics);
PetscErrorCode PhysicsGetDoubledModes(const Physics *physics, Mat K, PetscInt count, const PetscInt rows[],
                                      PetscReal modes[]);

/* In place, from n values of r to the load above, scaled to keep its norm; and from that load's solution to z. */
void DoubleLoad(PetscInt n, PetscComplex values[]);
void HalveSolution(PetscInt n, PetscComplex values[]);

#endif

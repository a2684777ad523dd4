#include "pc_schurcomplex/check/bound.h"

/* The magnitudes of one block over those of another in the same equations. */
static PetscReal SizeRatio(const Roles *roles, const ResidualNorms *norms, Role equation, Role above, Role below)
{
  const PetscReal *size = norms->field[roles->row[equation]].size;

  return size[roles->column[above]] / size[roles->column[below]];
}

/* The energy is that of y, sqrt(phi) u and l / sqrt(phi). `unit` takes the user's unknowns to those, whatever the
   scales of the rows and columns: these cancel in the ratios of the blocks' sizes, as K does against K^T. */
PetscReal BoundError(const Roles *roles, const ResidualNorms *norms)
{
  const PetscReal product = SizeRatio(roles, norms, STATE, ADJOINT, STATE) *
                            SizeRatio(roles, norms, ADJOINT, MassRole(roles, ADJOINT), STATE);
  const PetscReal quotient    = roles->column[CONTROL] < 0 ? 1.0 : SizeRatio(roles, norms, CONTROL, CONTROL, ADJOINT);
  const PetscReal unit[ROLES] = {1.0, PetscSqrtReal(product) * PetscSqrtReal(quotient),
                                 PetscSqrtReal(product) / PetscSqrtReal(quotient)};
  PetscReal       error = 0.0, least_field = INFINITY;

  for (Role a = STATE; a < ROLES; ++a) {
    if (roles->row[a] < 0) continue;
    error += unit[MassRole(roles, a)] * norms->field[roles->row[a]].mass_residual;
    least_field = PetscMin(least_field, unit[MassRole(roles, a)] * norms->field[roles->row[a]].mass_field);
  }
  return norms->fixed > 0.0 ? INFINITY : error / least_field;
}

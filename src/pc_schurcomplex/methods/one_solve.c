/* The whole system by one complex solve: Z (y + i omega l) = (d + P^T g / phi) + i omega f. S never appears, so neither
   does its condition number. */
#include "pc_schurcomplex/methods/method.h"

PetscErrorCode ApplyOneSolve(Method *method)
{
  FactorSolver   *factor = &method->factor;
  const PetscReal omega  = PetscImaginaryPartComplex(factor->shifted->sigma);

  PetscFunctionBegin;
  PetscCall(MethodEliminateControl(method));
  PetscCall(ShiftedJoin(factor->shifted, method->part[ADJOINT], omega, method->part[STATE], factor->b));
  PetscCall(FactorSolve(factor));
  PetscCall(ShiftedSplit(factor->shifted, factor->x, method->part[STATE], 1.0 / omega, method->part[ADJOINT]));
  PetscCall(MethodRecoverControl(method));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A side's rows of one role, with all that a loop over the nodes needs at hand. */
typedef struct {
  PetscInt        run, stride;
  const PetscInt *scattered;
  const char     *fixed;
  PetscReal       scale;
} Track;

static Track TrackOf(const Layout *layout, const Side *side, Role role, PetscReal factor)
{
  const PetscInt f = side->field[role];

  return (Track){layout->run[f], layout->stride, layout->scattered[f], side->fixed, factor * side->scale[role]};
}

static inline PetscReal Read(Track track, const PetscScalar whole[], PetscInt i)
{
  const PetscInt row = track.run < 0 ? track.scattered[i] : track.run + track.stride * i;

  return track.fixed && track.fixed[row] ? 0.0 : track.scale * PetscRealPart(whole[row]);
}

static inline void Write(Track track, PetscReal value, PetscInt i, PetscScalar whole[])
{
  const PetscInt row = track.run < 0 ? track.scattered[i] : track.run + track.stride * i;

  if (!track.fixed || !track.fixed[row]) whole[row] = track.scale * value;
}

PetscErrorCode ApplyOneSolveDirectly(Method *method, const Side *in, const Side *out, Vec b, Vec x, PetscBool *done)
{
  const System   *system     = &method->system;
  const Layout   *layout     = &system->layout;
  const Shifted  *shifted    = method->factor.shifted;
  const PetscReal omega      = PetscImaginaryPartComplex(shifted->sigma);
  const PetscBool controlled = SystemHasControl(system);
  const PetscInt  n          = layout->n[in->field[STATE]];
  const Track     f = TrackOf(layout, in, STATE, omega), d = TrackOf(layout, in, ADJOINT, 1.0),
              g = TrackOf(layout, in, controlled ? CONTROL : STATE, 1.0);
  const Track y = TrackOf(layout, out, STATE, 1.0), l = TrackOf(layout, out, ADJOINT, 1.0 / omega);
  const Track u = TrackOf(layout, out, controlled ? CONTROL : ADJOINT, 1.0 / omega / (controlled ? system->phi : 1.0));
  const PetscScalar *from;
  PetscScalar       *to;

  PetscFunctionBegin;
  *done = (PetscBool)!system->transfer;
  if (!*done) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(b, &from));
  PetscCall(VecGetArrayWrite(method->factor.b, &to));
  for (PetscInt i = 0; i < n && *done; ++i) {
    ShiftedSet(shifted, to, i, __builtin_complex(Read(d, from, i), Read(f, from, i)));
    if (controlled && Read(g, from, i) != 0.0) *done = PETSC_FALSE;
  }
  PetscCall(VecRestoreArrayWrite(method->factor.b, &to));
  PetscCall(VecRestoreArrayRead(b, &from));
  PetscCall(AllOf(layout->comm, done));
  if (!*done) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FactorSolve(&method->factor));
  PetscCall(VecGetArrayRead(method->factor.x, &from));
  PetscCall(VecGetArray(x, &to));
  for (PetscInt i = 0; i < n; ++i) {
    const PetscComplex z = ShiftedGet(shifted, from, i);

    Write(y, PetscRealPartComplex(z), i, to);
    Write(l, PetscImaginaryPartComplex(z), i, to);
    if (controlled) Write(u, PetscImaginaryPartComplex(z), i, to);
  }
  PetscCall(VecRestoreArray(x, &to));
  PetscCall(VecRestoreArrayRead(method->factor.x, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

! The problem of heat_control.c, in a program that knows nothing of schurc. On the unit square, with y = target on its
! boundary,
!   minimise |y - target|^2 / 2 + phi |u|^2 / 2  subject to  -Laplace(y) = u.
! It assembles the optimality system as one matrix, and the command line chooses the solver:
!   ./heat_control_f -dll_append PATH/libschurc.so -pc_type schurc -ksp_type preonly [-n 64] [-phi 2e-5]
#include <petsc/finclude/petscksp.h>
#if PETSC_VERSION_LT(3, 22, 0)
#define PETSC_NULL_INTEGER_ARRAY PETSC_NULL_INTEGER
#endif

program heat_control
  use petscksp
  implicit none

  ! The three unknowns of a node lie side by side. The block size tells schurc so, and it works out which is which.
  PetscInt, parameter :: state = 0, control = 1, adjoint = 2, fields = 3
  PetscScalar, parameter :: zero = 0, one = 1
  PetscInt :: n
  PetscReal :: phi
  PetscBool :: given
  PetscErrorCode :: ierr
  Mat :: A
  Vec :: x, b, wanted
  KSP :: ksp

  PetscCallA(PetscInitialize(ierr))
  n = 64
  phi = 2d-5
  PetscCallA(PetscOptionsGetInt(PETSC_NULL_OPTIONS, PETSC_NULL_CHARACTER, '-n', n, given, ierr))
  PetscCallA(PetscOptionsGetReal(PETSC_NULL_OPTIONS, PETSC_NULL_CHARACTER, '-phi', phi, given, ierr))
  if (n < 2 .or. .not. phi > 0) error stop 'Give -n of at least 2, and a positive -phi'
  call assemble()

  PetscCallA(KSPCreate(PETSC_COMM_WORLD, ksp, ierr))
  PetscCallA(KSPSetOperators(ksp, A, A, ierr))
  PetscCallA(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE, ierr))
  PetscCallA(KSPSetFromOptions(ksp, ierr))
  PetscCallA(KSPSolve(ksp, b, x, ierr))

  PetscCallA(VecAXPY(x, -one, wanted, ierr))
  call print_norm('misfit', state, 1d0)
  call print_norm('control_norm', control, phi)

  PetscCallA(KSPDestroy(ksp, ierr))
  PetscCallA(VecDestroy(x, ierr))
  PetscCallA(VecDestroy(b, ierr))
  PetscCallA(VecDestroy(wanted, ierr))
  PetscCallA(MatDestroy(A, ierr))
  PetscCallA(PetscFinalize(ierr))

contains

  ! Nodes are numbered from 0 to n each way. Those from 1 to n - 1 have unknowns.
  PetscScalar function target_at(i, j)
    PetscInt, intent(in) :: i, j

    target_at = 0
    if (2*max(i, j) < n) target_at = ((2d0*i/n - 1)*(2d0*j/n - 1))**2
  end function

  PetscInt function first_unknown(i, j)
    PetscInt, intent(in) :: i, j

    first_unknown = fields*((j - 1)*(n - 1) + i - 1)
  end function

  ! The equations of one node, with the stiffness matrix K and the mass matrix V of bilinear elements:
  !   V y + K adjoint = V target,   phi V u - V adjoint = 0,   K y - V u = what the boundary values contribute.
  subroutine assemble_node(i, j)
    PetscInt, intent(in) :: i, j
    PetscInt :: p, q, row, column
    PetscScalar :: K, V

    row = first_unknown(i, j)
    PetscCallA(VecSetValue(wanted, row + state, target_at(i, j), INSERT_VALUES, ierr))
    do q = j - 1, j + 1
      do p = i - 1, i + 1
        K = merge(8, -1, p == i .and. q == j)/3d0
        V = merge(4, 1, p == i)*merge(4, 1, q == j)/(6d0*n)**2
        if (min(p, q) == 0 .or. max(p, q) == n) then
          PetscCallA(VecSetValue(b, row + adjoint, -K*target_at(p, q), ADD_VALUES, ierr))
          cycle
        end if
        column = first_unknown(p, q)
        PetscCallA(VecSetValue(b, row + state, V*target_at(p, q), ADD_VALUES, ierr))
        PetscCallA(MatSetValue(A, row + state, column + state, V, INSERT_VALUES, ierr))
        PetscCallA(MatSetValue(A, row + state, column + adjoint, K, INSERT_VALUES, ierr))
        PetscCallA(MatSetValue(A, row + control, column + control, phi*V, INSERT_VALUES, ierr))
        PetscCallA(MatSetValue(A, row + control, column + adjoint, -V, INSERT_VALUES, ierr))
        PetscCallA(MatSetValue(A, row + adjoint, column + state, K, INSERT_VALUES, ierr))
        PetscCallA(MatSetValue(A, row + adjoint, column + control, -V, INSERT_VALUES, ierr))
      end do
    end do
  end subroutine

  subroutine assemble()
    PetscInt, parameter :: row_length = 18
    PetscInt :: unknowns, first, last, node

    unknowns = fields*(n - 1)**2
    PetscCallA(MatCreate(PETSC_COMM_WORLD, A, ierr))
    PetscCallA(MatSetSizes(A, PETSC_DECIDE, PETSC_DECIDE, unknowns, unknowns, ierr))
    PetscCallA(MatSetBlockSize(A, fields, ierr))
    PetscCallA(MatSetType(A, MATAIJ, ierr))
    PetscCallA(MatSeqAIJSetPreallocation(A, row_length, PETSC_NULL_INTEGER_ARRAY, ierr))
    PetscCallA(MatMPIAIJSetPreallocation(A, row_length, PETSC_NULL_INTEGER_ARRAY, row_length, PETSC_NULL_INTEGER_ARRAY, ierr))
    PetscCallA(MatCreateVecs(A, x, b, ierr))
    PetscCallA(VecDuplicate(x, wanted, ierr))
    PetscCallA(MatGetOwnershipRange(A, first, last, ierr))
    do node = first/fields, last/fields - 1
      call assemble_node(mod(node, n - 1) + 1, node/(n - 1) + 1)
    end do
    PetscCallA(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY, ierr))
    PetscCallA(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY, ierr))
    PetscCallA(VecAssemblyBegin(b, ierr))
    PetscCallA(VecAssemblyEnd(b, ierr))
    PetscCallA(VecAssemblyBegin(wanted, ierr))
    PetscCallA(VecAssemblyEnd(wanted, ierr))
  end subroutine

  ! The norm, by V, of one field of x. That field's diagonal block of A is weight times V.
  subroutine print_norm(name, field, weight)
    character(*), intent(in) :: name
    PetscInt, intent(in) :: field
    PetscReal, intent(in) :: weight
    PetscInt :: other
    PetscScalar :: square
    Vec :: part, image
    character(80) :: line

    PetscCallA(MatCreateVecs(A, part, image, ierr))
    PetscCallA(VecCopy(x, part, ierr))
    do other = 0, fields - 1
      if (other /= field) then
        PetscCallA(VecStrideScale(part, other, zero, ierr))
      end if
    end do
    PetscCallA(MatMult(A, part, image, ierr))
    PetscCallA(VecDot(image, part, square, ierr))
    write (line, '(a, ":", es16.9)') name, sqrt(abs(square)/weight)
    PetscCallA(PetscPrintf(PETSC_COMM_WORLD, trim(line)//new_line('a'), ierr))
    PetscCallA(VecDestroy(part, ierr))
    PetscCallA(VecDestroy(image, ierr))
  end subroutine
end program

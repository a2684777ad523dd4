# One thread per rank, and Open MPI allowed to run as root and on more ranks than cores.
set(SCHURC_TEST_ENVIRONMENT
    OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
    OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_mpi_yield_when_idle=1
    OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader)

# schurc_add_test(NAME RANKS n... COMMAND program args...) adds the test NAME_np<n> for each rank count.
function(schurc_add_test name)
  cmake_parse_arguments(PARSE_ARGV 1 TEST "" "" "RANKS;COMMAND")
  foreach(ranks ${TEST_RANKS})
    add_test(NAME ${name}_np${ranks} COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks} ${TEST_COMMAND})
    set_tests_properties(${name}_np${ranks} PROPERTIES ENVIRONMENT "${SCHURC_TEST_ENVIRONMENT}" TIMEOUT 300)
  endforeach()
endfunction()

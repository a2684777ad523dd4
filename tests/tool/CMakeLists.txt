# Writes and reads PETSc binary files with PETSc itself, as a check on the tool's own code for that format.
add_executable(petsc_files petsc_files.c)
target_link_libraries(petsc_files PRIVATE schurc::petsc)

# scripts/fuzz links the harness with libFuzzer. Here a plain driver feeds it damaged copies of the seeds.
add_executable(damage_seeds damage_seeds.c fuzz_reader.c)
target_link_libraries(damage_seeds PRIVATE schurc_reader)
set_target_properties(petsc_files damage_seeds PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})

foreach(topic values general time file_forms bad_files bad_options output damage)
  schurc_add_python_test(tool_${topic} SCRIPT test_${topic}.py MODULES scipy LABELS tool ENVIRONMENT
                         SCHURC_SOLVE=$<TARGET_FILE:schurc-solve> PETSC_FILES=$<TARGET_FILE:petsc_files>
                         DAMAGE_SEEDS=$<TARGET_FILE:damage_seeds> PETSC_IS_COMPLEX=$<BOOL:${PETSC_USE_COMPLEX}>)
endforeach()

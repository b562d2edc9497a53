add_library(solver_suite STATIC solver_suite.c)
target_include_directories(solver_suite PUBLIC .)
target_link_libraries(solver_suite PUBLIC rfks_conformance)

add_library(test_support OBJECT support.c)
target_include_directories(test_support PUBLIC .)
target_link_libraries(test_support PUBLIC solver_suite PkgConfig::CRITERION)

foreach(suite unit solver)
  file(GLOB sources CONFIGURE_DEPENDS ${suite}/*.c)
  add_executable(test_${suite} ${sources})
  target_link_libraries(test_${suite} PRIVATE test_support)
  # Beside the modules, where the library looks for them.
  set_target_properties(test_${suite} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
endforeach()

# add_suite(name program [VARIABLE=value ...])
function(add_suite name program)
  add_test(NAME ${name} COMMAND ${program} --jobs 1)
  set_tests_properties(${name} PROPERTIES
    ENVIRONMENT "OPENBLAS_NUM_THREADS=1;${ARGN}"
    FAIL_REGULAR_EXPRESSION "Sanitizer:") # Criterion passes a test that leaks
endfunction()

add_suite(unit test_unit)
add_suite(solver-on-cpu test_solver)
add_suite(solver-on-gpu test_solver RFKS_TEST_DEVICE=cuda)
set_tests_properties(solver-on-gpu PROPERTIES SKIP_REGULAR_EXPRESSION "Tested: 0 ")

if(TARGET cuda_objects)
  # The back end's own objects and kernel source, on the stand-in instead of NVIDIA's libraries.
  file(GLOB standin_sources CONFIGURE_DEPENDS standin/*.cpp)
  list(FILTER standin_sources EXCLUDE REGEX kernels.cpp)
  add_library(standin_objects OBJECT ${standin_sources})
  if(cudss_is_current)
    target_sources(standin_objects PRIVATE standin/cudss.c)
    target_include_directories(standin_objects SYSTEM PRIVATE ${CUDSS_INCLUDE})
  endif()
  set_target_properties(standin_objects PROPERTIES CXX_VISIBILITY_PRESET default C_VISIBILITY_PRESET default)
  target_include_directories(standin_objects PUBLIC standin)
  target_include_directories(standin_objects SYSTEM PUBLIC ${CUDAToolkit_INCLUDE_DIRS})
  target_link_libraries(standin_objects PRIVATE rfks_core)

  # add_standin(name [flags of the kernels ...])
  function(add_standin name)
    add_library(${name}_kernels OBJECT standin/kernels.cpp)
    target_compile_options(${name}_kernels PRIVATE -Wno-unknown-pragmas -fno-strict-aliasing ${ARGN})
    target_link_libraries(${name}_kernels PRIVATE standin_objects rfks_flags)
    add_library(${name} SHARED)
    set_target_properties(${name} PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
    target_include_directories(${name} PUBLIC standin)
    target_include_directories(${name} SYSTEM PUBLIC ${CUDAToolkit_INCLUDE_DIRS})
    target_link_libraries(${name} PRIVATE ${name}_kernels standin_objects cuda_objects rfks_core)
    target_link_options(${name} PRIVATE LINKER:--exclude-libs,ALL LINKER:--wrap=dlopen LINKER:--wrap=dlsym)
  endfunction()
  add_standin(rfks_standin)

  if(NOT CMAKE_BUILD_TYPE STREQUAL Sanitize) # see standin/counting/hooks.cpp
    add_standin(rfks_counting -fsanitize=thread -O1)
    target_sources(rfks_counting PRIVATE standin/counting/hooks.cpp)
    add_executable(count_step standin/counting/count_step.c)
    target_link_libraries(count_step PRIVATE rfks_files rfks_counting)
    set_target_properties(count_step PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
  endif()

  # A driver with a GPU, and nothing else.
  add_library(old_driver MODULE gpu/driver/old_driver.c)
  target_link_libraries(old_driver PRIVATE rfks_flags)
  target_include_directories(old_driver SYSTEM PRIVATE ${CUDAToolkit_INCLUDE_DIRS})
  set_target_properties(old_driver PROPERTIES C_VISIBILITY_PRESET default OUTPUT_NAME cuda SUFFIX .so.1
                        LIBRARY_OUTPUT_DIRECTORY old_driver)

  file(GLOB gpu_sources CONFIGURE_DEPENDS gpu/*.c)
  add_executable(test_gpu ${gpu_sources})
  target_link_libraries(test_gpu PRIVATE test_support rfks_standin)
  target_compile_definitions(test_gpu PRIVATE HAVE_CUDSS=$<BOOL:${cudss_is_current}>)
  set_target_properties(test_gpu PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

  set(standin RFKS_TEST_DEVICE=cuda RFKS_CUDA_MODULE=$<TARGET_FILE:rfks_standin>)
  add_suite(solver-on-stand-in test_solver ${standin})
  add_suite(gpu-discipline test_gpu ${standin})
  set_tests_properties(solver-on-stand-in gpu-discipline PROPERTIES LABELS slow COST 100) # start first
endif()

if(TARGET cuda12_kernels)
  add_executable(test_nvrtc gpu/nvrtc/launches.c)
  target_link_libraries(test_nvrtc PRIVATE cuda12_kernels PkgConfig::CRITERION)
  add_suite(nvrtc test_nvrtc)
endif()

# The Python tests start these, with mpirun.
add_slepc_program(conformance integration/petsc_conformance.c PLUG_IN solver_suite)
add_slepc_program(contract integration/eps_contract.c rfks_flags)

# Compiled here for the linters; the Python tests, tests/fuzz/run and the wheel build them to run.
add_library(linted OBJECT ../examples/rightmost.c fuzz/readers.c ../src/io/embedded/streams.c)
target_link_libraries(linted PRIVATE rfks_flags)
find_package(Eigen3 QUIET NO_MODULE)
if(RFKS_BENCH AND TARGET Eigen3::Eigen)
  enable_language(CXX)
  target_sources(linted PRIVATE integration/eigen_checks.cpp)
  target_link_libraries(linted PRIVATE Eigen3::Eigen)
endif()

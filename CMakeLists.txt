cmake_minimum_required(VERSION 3.18...4.0)
project(pgfc LANGUAGES CXX)

option(PGFC_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)
option(PGFC_WERROR "Treat compiler warnings as errors" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

set(kernels runtime/kernels)
set(flags -Wall -Wextra -Wpedantic -Wshadow $<$<BOOL:${PGFC_WERROR}>:-Werror>)
if(PGFC_SANITIZE)
  set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  list(APPEND flags ${sanitizers} -O1 -g1 -DPGFC_SANITIZE)
endif()

include_directories(${kernels})
file(GLOB sources CONFIGURE_DEPENDS ${kernels}/*/*.cpp)
list(FILTER sources EXCLUDE REGEX "(vector/table|lockstep/machine).cpp$")
nanobind_add_module(_kernels NOMINSIZE NB_SUPPRESS_WARNINGS ${sources})
# Residuals need each product rounded on its own.
target_compile_options(_kernels PRIVATE ${flags} -ffp-contract=off)
target_link_options(_kernels PRIVATE ${sanitizers})
target_link_libraries(_kernels PRIVATE Threads::Threads)

# The linker keeps its first copy of an inline function. These libraries follow the portable
# objects, narrowest first, so that copy never needs more of the processor than its callers do.
function(add_instruction_set name lanes)
  add_library(${name} STATIC ${kernels}/vector/table.cpp ${kernels}/lockstep/machine.cpp)
  target_compile_definitions(${name} PRIVATE
    PGFC_ISA=${name} PGFC_NAME="${name}" PGFC_TABLE=${name}_kernels
    PGFC_MACHINE=${name}_machine PGFC_WIDTH=${lanes})
  target_compile_options(${name} PRIVATE ${flags} ${ARGN})
  target_link_libraries(_kernels PRIVATE ${name})
endfunction()

set_source_files_properties(${kernels}/vector/table.cpp
  PROPERTIES COMPILE_OPTIONS -ffp-contract=fast)
set_source_files_properties(${kernels}/lockstep/machine.cpp
  PROPERTIES COMPILE_OPTIONS -ffp-contract=off)
add_instruction_set(portable 2)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  target_compile_definitions(_kernels PRIVATE PGFC_X86)
  add_instruction_set(avx2 4 -mavx2 -mfma)
  add_instruction_set(avx512 8 -mavx512f -mavx512dq -mavx512vl -mfma)
endif()

install(TARGETS _kernels LIBRARY DESTINATION pgfc_runtime)

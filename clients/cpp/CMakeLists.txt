cmake_minimum_required(VERSION 3.18)
project(spsa_tuner_client CXX)

find_package(Protobuf REQUIRED)
find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
pkg_check_modules(GRPC REQUIRED IMPORTED_TARGET grpc++)
find_program(GRPC_PLUGIN grpc_cpp_plugin REQUIRED)

get_filename_component(PROTOS ../../protos ABSOLUTE)
file(GLOB DEFINITIONS CONFIGURE_DEPENDS ${PROTOS}/spsa_tuner/v1/*.proto)
set(OUT ${CMAKE_CURRENT_BINARY_DIR})
set(STUBS ${OUT}/spsa_tuner/v1/tuner.grpc.pb.cc)
foreach(definition ${DEFINITIONS})
  get_filename_component(name ${definition} NAME_WE)
  list(APPEND STUBS ${OUT}/spsa_tuner/v1/${name}.pb.cc)
endforeach()
add_custom_command(
  OUTPUT ${STUBS}
  COMMAND protobuf::protoc -I ${PROTOS} --cpp_out=${OUT} --grpc_out=${OUT}
          --plugin=protoc-gen-grpc=${GRPC_PLUGIN} ${DEFINITIONS}
  DEPENDS ${DEFINITIONS})

add_library(spsa_tuner_client worker.cc ${STUBS})
target_compile_features(spsa_tuner_client PUBLIC cxx_std_17)
target_include_directories(spsa_tuner_client PUBLIC ${CMAKE_CURRENT_SOURCE_DIR} ${OUT})
target_link_libraries(spsa_tuner_client PUBLIC PkgConfig::GRPC protobuf::libprotobuf Threads::Threads)

add_executable(example example.cc)
target_link_libraries(example spsa_tuner_client)

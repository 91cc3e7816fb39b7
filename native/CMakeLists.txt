cmake_minimum_required(VERSION 3.18)
project(ephpm CXX)

# scripts/setup passes LIBPHP (a cache entry of php-build, or the prefix of a shared libphp), PHP_INCLUDE, NODE_MODULES,
# OUTPUT, EPHPM_VERSION and BUNDLED (the names of the shared extensions in ext/, with commas).
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${OUTPUT})
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${OUTPUT}/bin)

# A newer compiler's warnings must not stop a user's build; CI turns this on.
option(WERROR "Treat warnings as errors" OFF)
add_compile_options(-O2 -Wall -Wextra $<$<BOOL:${WERROR}>:-Werror>)
option(SANITIZE "Build with AddressSanitizer and UBSan" OFF)
if(SANITIZE)
  # The runtimes are preloaded into Node, and the shim goes before them.
  add_library(dlopen-shim MODULE ../test/support/dlopen-shim.cc)
  add_compile_options(-g -fsanitize=address,undefined -fno-omit-frame-pointer)
  add_link_options(-fsanitize=address,undefined)
endif()
add_compile_definitions(EPHPM_VERSION="${EPHPM_VERSION}" NAPI_VERSION=8 NODE_ADDON_API_CPP_EXCEPTIONS
  NODE_ADDON_API_CPP_EXCEPTIONS_ALL)
include_directories(${CMAKE_CURRENT_SOURCE_DIR})
include_directories(SYSTEM
  ${PHP_INCLUDE} ${PHP_INCLUDE}/main ${PHP_INCLUDE}/Zend ${PHP_INCLUDE}/TSRM
  ${NODE_MODULES}/node-addon-api ${NODE_MODULES}/node-api-headers/include)

file(GLOB COMMON_SOURCES CONFIGURE_DEPENDS common/*.cc)
add_library(common OBJECT ${COMMON_SOURCES})
set_source_files_properties(common/bundled.cc PROPERTIES COMPILE_DEFINITIONS EPHPM_BUNDLED="${BUNDLED}")
# The PHP functions that the server and the CLI both have.
file(GLOB FUNCTION_SOURCES CONFIGURE_DEPENDS bridge/*.cc functions/*.cc)
list(FILTER FUNCTION_SOURCES EXCLUDE REGEX "/server\\.cc$")
add_library(functions OBJECT ${FUNCTION_SOURCES})
file(GLOB STORE_SOURCES CONFIGURE_DEPENDS kv/*.cc)
add_library(store STATIC ${STORE_SOURCES})
target_link_libraries(store lmdb sodium)
target_link_libraries(functions store)
file(GLOB ENGINE_SOURCES CONFIGURE_DEPENDS functions/server.cc gettext/*.cc isolation/*.cc pool/*.cc sapi/*.cc trace/*.cc)
set(CLI_SOURCES cli/extensions.cc cli/helper.cc cli/host.cc)
add_library(engine MODULE binding/engine_addon.cc binding/inspection.cc ${ENGINE_SOURCES})
add_library(system MODULE binding/system_addon.cc binding/output_queue.cc binding/sockets.cc)
add_library(http MODULE binding/http_addon.cc http/parser.cc)
add_library(kv MODULE binding/kv_addon.cc)
target_link_libraries(kv store -Wl,--disable-new-dtags)
add_library(rules MODULE binding/rules_addon.cc rules/password.cc rules/pattern.cc)
target_link_libraries(rules crypt md pcre2-8 -Wl,--disable-new-dtags)
set_target_properties(engine system http kv rules PROPERTIES PREFIX "" SUFFIX ".node")

if(EXISTS ${LIBPHP}/libphp.a)
  file(READ ${LIBPHP}/libs.txt PHP_LIBS)
  separate_arguments(PHP_LIBS)
  # The names for EPHPM_WRAP and EPHPM_REPLACES_FOR_PHP: those in common/, and those of the server alone.
  set(COMMON_WRAPS timer_create php_load_extension php_ini_register_extensions glob link readlink tsrm_realpath
    virtual_access virtual_chdir virtual_chmod virtual_chown virtual_filepath_ex virtual_fopen virtual_getcwd
    virtual_lstat virtual_mkdir virtual_open virtual_opendir virtual_popen virtual_realpath virtual_rename virtual_rmdir
    virtual_stat virtual_unlink virtual_utime)
  set(ENGINE_WRAPS php_register_extensions sapi_read_standard_form_data zend_set_timeout zend_max_execution_timer_init
    zend_max_execution_timer_shutdown zend_max_execution_timer_settime textdomain bindtextdomain bind_textdomain_codeset
    dcgettext dcngettext bind close fclose flock write)
  list(TRANSFORM COMMON_WRAPS PREPEND -Wl,--wrap=)
  list(TRANSFORM ENGINE_WRAPS PREPEND -Wl,--wrap=)
  set(PHP -Wl,--whole-archive ${LIBPHP}/libphp.a -Wl,--no-whole-archive ${PHP_LIBS} ${CMAKE_DL_LIBS} ${COMMON_WRAPS}
    -Wl,--disable-new-dtags)
  target_link_libraries(engine common functions ${PHP} -Wl,-Bsymbolic ${ENGINE_WRAPS})
  add_executable(php cli/startup.cc ${CLI_SOURCES})
  target_link_libraries(php common functions ${LIBPHP}/libphp-cli.a ${PHP} -Wl,--wrap=php_module_startup -rdynamic)
  # The npm package carries its libraries there. An RPATH, unlike a RUNPATH, holds for what they load in turn.
  set_target_properties(engine kv rules PROPERTIES BUILD_WITH_INSTALL_RPATH ON INSTALL_RPATH "$ORIGIN/lib")
  set_target_properties(php PROPERTIES BUILD_WITH_INSTALL_RPATH ON INSTALL_RPATH "$ORIGIN/../lib")
else()
  add_compile_definitions(EPHPM_SHARED_LIBPHP)
  target_link_libraries(engine common functions -Wl,--no-as-needed ${LIBPHP}/lib/libphp.so ${CMAKE_DL_LIBS} -Wl,-Bsymbolic)
  add_library(ephpm MODULE cli/module.cc common/extension.cc common/sqlite_settings.cc ${CLI_SOURCES})
  target_link_libraries(ephpm functions)
  set_target_properties(ephpm PROPERTIES PREFIX "" LIBRARY_OUTPUT_DIRECTORY ${OUTPUT}/ext)
  configure_file(cli/php.sh ${OUTPUT}/bin/php @ONLY)
endif()

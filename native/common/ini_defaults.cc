#include "common/ini_defaults.h"

#include <unistd.h>

#include <utility>

namespace ephpm {
namespace {

// Where php.ini-production differs from the values compiled into PHP.
constexpr std::pair<std::string_view, std::string_view> kProduction[] = {
    {"short_open_tag", ""},
    {"output_buffering", "4096"},
    {"zend.exception_ignore_args", "1"},
    {"zend.exception_string_param_max_len", "0"},
    {"zend.assertions", "-1"},
    {"max_input_time", "60"},
    {"display_errors", ""},
    {"display_startup_errors", ""},
    {"log_errors", "1"},
    {"variables_order", "GPCS"},
    {"request_order", "GP"},
    {"register_argc_argv", ""},
    {"enable_dl", ""},
    {"mail.add_x_header", ""},
    {"session.gc_divisor", "1000"},
#if PHP_VERSION_ID < 80400
    {"session.sid_length", "26"},
    {"session.sid_bits_per_character", "5"},
#endif
};

// DB_HOST=localhost means this socket. Debian's path stands when the database has not started yet.
const char* MysqlSocket() {
  constexpr const char* kPaths[] = {"/run/mysqld/mysqld.sock", "/var/lib/mysql/mysql.sock", "/run/mysql/mysql.sock"};
  for (const char* path : kPaths) {
    if (access(path, F_OK) == 0) return path;
  }
  return access("/etc/redhat-release", F_OK) == 0 ? kPaths[1] : kPaths[0];
}

// The npm package carries Debian's OpenSSL and libcurl, which look for trusted certificates where Debian has them.
const char* ForeignCertificates() {
  if (access("/usr/lib/ssl/certs", F_OK) == 0 || getenv("SSL_CERT_FILE") != nullptr ||
      getenv("SSL_CERT_DIR") != nullptr)
    return nullptr;
  for (const char* path :
       {"/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/ca-bundle.pem", "/etc/ssl/certs/ca-certificates.crt"}) {
    if (access(path, F_OK) == 0) return path;
  }
  return nullptr;
}

}  // namespace

void SetIniDefault(HashTable* configuration, std::string_view name, std::string_view value) {
  zval entry;
  ZVAL_NEW_STR(&entry, zend_string_init(value.data(), value.size(), /*persistent=*/true));
  zend_hash_str_update(configuration, name.data(), name.size(), &entry);
}

void SetSharedIniDefaults(HashTable* configuration, const std::string& extension_dir, std::string_view body_limit) {
  for (const auto& [name, value] : kProduction) SetIniDefault(configuration, name, value);
  SetIniDefault(configuration, "error_reporting", std::to_string(E_ALL & ~E_DEPRECATED & ~E_STRICT));
  SetIniDefault(configuration, "post_max_size", body_limit);
  SetIniDefault(configuration, "upload_max_filesize", body_limit);
  SetIniDefault(configuration, "extension_dir", extension_dir);
  // Distributions' PHP libraries and applications load each other from here.
  SetIniDefault(configuration, "include_path", ".:/usr/share/php");
  // PHP gives this to libcurl too.
  if (const char* certificates = ForeignCertificates()) SetIniDefault(configuration, "openssl.cafile", certificates);
  const char* socket = MysqlSocket();
  SetIniDefault(configuration, "mysqli.default_socket", socket);
  SetIniDefault(configuration, "pdo_mysql.default_socket", socket);
}

}  // namespace ephpm

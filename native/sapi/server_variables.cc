#include "sapi/server_variables.h"

#include "isolation/environment.h"
#include "sapi/exchange.h"

namespace ephpm {
namespace {

// WordPress offers clean permalinks only on servers that it knows by name.
constexpr std::string_view kSoftware = "ephpm/" EPHPM_VERSION " (FrankenPHP compatible)";

void (*const stock_import)(zval*) = php_import_environment_variables;

// What nginx's fastcgi_params and PHP-FPM give a script. Stops, with the value intact, when `visit` returns true.
template <typename Visit>
void ForEachRequestVariable(Exchange& exchange, Visit visit) {
  const Request& request = exchange.request();
  std::string& scratch = exchange.scratch();
  for (const auto& [name, value] : request.headers()) {
    scratch = "HTTP_";
    for (const char c : name) scratch.push_back(c == '-' ? '_' : static_cast<char>(zend_toupper_ascii(c)));
    if (visit(scratch.c_str(), value)) return;
  }

  const char* length = request.FindHeader("content-length");
  const std::pair<const char*, std::string_view> plain[] = {
      {"QUERY_STRING", request[wire::kQuery]},
      {"REQUEST_METHOD", request[wire::kMethod]},
      {"CONTENT_TYPE", SG(request_info).content_type},
      {"CONTENT_LENGTH", length != nullptr ? length : ""},
      {"SCRIPT_NAME", request[wire::kScriptName]},
      {"SCRIPT_FILENAME", request[wire::kScriptFilename]},
      {"REQUEST_URI", request[wire::kUri]},
      {"DOCUMENT_ROOT", request[wire::kDocumentRoot]},
      {"SERVER_PROTOCOL", request[wire::kProtocol]},
      {"REQUEST_SCHEME", request[wire::kScheme]},
      {"GATEWAY_INTERFACE", "CGI/1.1"},
      {"SERVER_SOFTWARE", kSoftware},
      {"REMOTE_ADDR", request[wire::kRemoteAddress]},
      {"REMOTE_PORT", request[wire::kRemotePort]},
      {"SERVER_ADDR", request[wire::kServerAddress]},
      {"SERVER_PORT", request[wire::kServerPort]},
      {"SERVER_NAME", request[wire::kServerName]},
  };
  for (const auto& [name, value] : plain) {
    if (visit(name, value)) return;
  }
  bool has_status = false;
  for (const auto& [name, value] : request.variables()) {
    has_status |= name == "REDIRECT_STATUS";
    if (visit(name.data(), value)) return;
  }
  if (!has_status && visit("REDIRECT_STATUS", "200")) return;
  if (request[wire::kScheme] == "https" && visit("HTTPS", "on")) return;
  if (!request[wire::kRequestId].empty() && visit("REQUEST_ID", request[wire::kRequestId])) return;

  const std::string_view path_info = request[wire::kPathInfo];
  scratch.assign(request[wire::kScriptName]).append(path_info);
  if (visit("DOCUMENT_URI", scratch) || visit("PHP_SELF", scratch) || path_info.empty()) return;
  scratch.assign(request[wire::kDocumentRoot]).append(path_info);
  if (!visit("PATH_INFO", path_info)) visit("PATH_TRANSLATED", scratch);
}

}  // namespace

void ImportEnvironment(zval* array) {
  const ThreadEnvironment* environment = ThreadEnvironment::Current();
  if (environment == nullptr) return stock_import(array);
  environment->ForEach([array](const std::string& name, const std::string& value) {
    add_assoc_stringl_ex(array, name.data(), name.size(), value.data(), value.size());
  });
}

void RegisterServerVariables(zval* array) {
  Exchange* exchange = Exchange::Active();
  if (exchange == nullptr) return ImportEnvironment(array);
  for (const auto& [name, value] : ThreadEnvironment::Current()->base()) {
    add_assoc_stringl_ex(array, name.data(), name.size(), value.data(), value.size());
  }
  ForEachRequestVariable(*exchange, [array](const char* name, std::string_view value) {
    // The filter keeps the copy that filter_input() reads, and normally registers the variable itself.
    char* text = const_cast<char*>(value.data());
    size_t size = value.size();
    if (sapi_module.input_filter(PARSE_SERVER, name, &text, size, &size) != 0) {
      php_register_variable_safe(name, text, size, array);
    }
    return false;
  });
}

// getenv('REMOTE_ADDR') works under PHP-FPM. Here a request can never hide a real variable.
char* FindRequestVariable(const char* name, size_t /*length*/) {
  Exchange* exchange = Exchange::Active();
  if (exchange == nullptr || getenv(name) != nullptr) return nullptr;
  const char* found = nullptr;
  ForEachRequestVariable(*exchange, [&](const char* candidate, std::string_view value) {
    if (strcmp(candidate, name) == 0) found = value.data();
    return found != nullptr;
  });
  return const_cast<char*>(found);
}

}  // namespace ephpm

#include "sapi/callbacks.h"

#include <syslog.h>

#include "functions/host.h"
#include "isolation/blocking.h"
#include "isolation/children.h"
#include "pool/host_calls.h"
#include "sapi/exchange.h"
#include "sapi/request_body.h"
#include "sapi/server_variables.h"
#include "sapi/startup_log.h"
#include "sapi/user_ini.h"
#include "sapi/worker.h"

namespace ephpm {
namespace {

Outbox* process_outbox = nullptr;

void Log(uint32_t level, std::string_view message) {
  // OnError has noted it, as the reason why PHP does not start.
  if (level >= wire::kError && StartupLog::IsOpen()) return;
  if (!InForkedChild()) {
    if (Exchange* exchange = Exchange::OfThisThread()) return exchange->Log(level, message);
    return process_outbox->Log(level, 0, message);
  }
  dprintf(STDERR_FILENO, "%.*s\n", static_cast<int>(message.size()), message.data());
}

void LogMessage(const char* message, int severity) {
  Log(severity <= LOG_ERR ? wire::kError : severity == LOG_WARNING ? wire::kWarn : wire::kInfo, message);
}

int Activate() {
  Exchange* exchange = Exchange::Active();
  if (exchange == nullptr) return SUCCESS;
  php_handle_auth_data(exchange->request().FindHeader("authorization"));
  AdoptUnparsedBody(*exchange);
  // Once for a worker script, which then keeps what it sets itself.
  if (!PG(modules_activated)) ApplyDirectorySettings(*exchange);
  return SUCCESS;
}

// The session has been written by now, so the client's next request finds it. Freeing memory can wait.
int Deactivate() {
  if (Exchange* exchange = Exchange::Active()) exchange->Finish();
  return SUCCESS;
}

size_t Write(const char* data, size_t size) {
  Exchange* exchange = Exchange::Active();
  if (exchange == nullptr) {
    Log(wire::kInfo, {data, size});
  } else if (!exchange->Write({data, size})) {
    php_handle_aborted_connection();
  }
  return size;
}

void Flush(void* context) {
  if (context != nullptr && !static_cast<Exchange*>(context)->Flush()) php_handle_aborted_connection();
}

int SendHeaders(sapi_headers_struct* headers) {
  if (Exchange* exchange = Exchange::Active()) exchange->SetHead(*headers);
  return SAPI_HEADER_SENT_SUCCESSFULLY;
}

size_t ReadBody(char* buffer, size_t size) {
  Exchange* exchange = Exchange::Active();
  return exchange != nullptr ? exchange->ReadBody(buffer, size) : 0;
}

char* ReadCookies() { return const_cast<char*>(Exchange::Active()->request().FindHeader("cookie")); }

std::string About(std::string_view function) { return Activity::PoolAndJob().append(" ").append(function); }

uint32_t ThreadId() {
  thread_local const auto id = static_cast<uint32_t>(gettid());
  return id;
}

}  // namespace

void host::Log(wire::LogLevel level, std::string_view message, std::string_view context) {
  if (Exchange* exchange = Exchange::OfThisThread()) return exchange->Log(level, message, context);
  process_outbox->Log(level, 0, message, context);
}

wire::HostReply host::Call(std::string_view name, std::string_view arguments) {
  // A preloaded script runs on the event loop, which would wait for itself.
  if (Exchange::OfThisThread() == nullptr) return {wire::kFailure, "it cannot be called while PHP starts"};
  return TheHostCalls().Call(*process_outbox, ThreadId(), About(name), arguments, WaitsAreCancelled());
}

void host::Notify(std::string_view name, std::string_view arguments) {
  if (Exchange::OfThisThread() != nullptr)
    process_outbox->Post(wire::EventType::kHostCall, HostCalls::kNoTicket, ThreadId(), About(name), arguments);
}

bool host::MayStartThreads() { return true; }

bool host::InWorker() { return Worker::OfThisThread() != nullptr; }

bool host::HandleRequest(zend_fcall_info* callback, zend_fcall_info_cache* cache) {
  return Worker::OfThisThread()->HandleRequest(callback, cache);
}

sapi_module_struct DefineSapi(Outbox& outbox) {
  process_outbox = &outbox;
  // OPcache starts only under a name on its list, and applications look for this one to use worker mode.
  static char name[] = "frankenphp";
  static char pretty_name[] = "ephpm";
  sapi_module_struct sapi = {};
  sapi.name = name;
  sapi.pretty_name = pretty_name;
  sapi.activate = Activate;
  sapi.deactivate = Deactivate;
  sapi.ub_write = Write;
  sapi.flush = Flush;
  sapi.getenv = FindRequestVariable;
  sapi.sapi_error = php_error;
  sapi.send_headers = SendHeaders;
  sapi.read_post = ReadBody;
  sapi.read_cookies = ReadCookies;
  sapi.register_server_variables = RegisterServerVariables;
  sapi.log_message = LogMessage;
  sapi.php_ini_ignore_cwd = 1;
  return sapi;
}

}  // namespace ephpm

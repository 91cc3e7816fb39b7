#include "sapi/request_body.h"

#include "common/interpose.h"

namespace ephpm {
namespace {

void AdoptBody(Exchange& exchange) {
  Job* job = exchange.job();
  php_stream* stream = nullptr;
  if (job != nullptr && job->body_file().get() >= 0) {
    stream = php_stream_fopen_from_fd(job->body_file().get(), "rb", nullptr);
    job->body_file().release();
    stream->flags |= PHP_STREAM_FLAG_NO_BUFFER;
  } else {
    stream = php_stream_memory_create(TEMP_STREAM_DEFAULT);
    if (job != nullptr) php_stream_write(stream, job->body_in_memory().data(), job->body_in_memory().size());
    php_stream_rewind(stream);
  }
  SG(request_info).request_body = stream;
  SG(read_post_bytes) = SG(request_info).content_length;
  SG(post_read) = 1;
}

// request_parse_body() reads an upload from the SAPI, and not from php://input.
bool MayBeParsedLater() {
  constexpr std::string_view kMultipart = "multipart/form-data";
  return PHP_VERSION_ID >= 80400 &&
         strncasecmp(SG(request_info).content_type, kMultipart.data(), kMultipart.size()) == 0;
}

zend_long MaxFormSize() {
#if PHP_VERSION_ID >= 80400
  return REQUEST_PARSE_BODY_OPTION_GET(post_max_size, SG(post_max_size));
#else
  return SG(post_max_size);
#endif
}

}  // namespace

void AdoptUnparsedBody(Exchange& exchange) {
  const sapi_request_info& info = SG(request_info);
  if (info.content_length > 0 && info.request_body == nullptr && info.post_entry == nullptr && !MayBeParsedLater())
    AdoptBody(exchange);
}

// PHP calls this for every POST that is not multipart, and again in request_parse_body().
extern "C" {
EPHPM_WRAP(void, ReadFormData, sapi_read_standard_form_data, ());

void ReadFormData() {
  sapi_request_info& info = SG(request_info);
  if (Exchange::Active() == nullptr) return RealReadFormData();
  if (MaxFormSize() > 0 && info.content_length > MaxFormSize()) {
    // Without its type, a body that is there already is not parsed.
    if (info.request_body != nullptr) efree(std::exchange(info.content_type_dup, nullptr));
    // PHP's own gives the warning, and reads nothing.
    return RealReadFormData();
  }
  if (info.request_body == nullptr) AdoptBody(*Exchange::Active());
}
}

}  // namespace ephpm

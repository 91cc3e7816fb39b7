#include "sapi/request_body.h"

#include "common/interpose.h"

namespace ephpm {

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

// PHP calls this for every POST that is not multipart.
extern "C" {
EPHPM_WRAP(void, ReadFormData, sapi_read_standard_form_data, ());

void ReadFormData() {
  const bool too_large = SG(post_max_size) > 0 && SG(request_info).content_length > SG(post_max_size);
  // PHP's own gives the warning, and reads nothing.
  if (too_large || Exchange::Active() == nullptr) return RealReadFormData();
  AdoptBody(*Exchange::Active());
}
}

}  // namespace ephpm

<?php

/** @generate-class-entries */

/** Sends the headers now. With a 1xx status they go as an interim response, and stay for the final one. */
function headers_send(int $status = 200): int {}

/** Ends the response while the script goes on; later output is dropped. False if it has ended already. */
function fastcgi_finish_request(): bool {}

/** @alias fastcgi_finish_request */
function frankenphp_finish_request(): bool {}

/** @return array<string, string> Names in Canonical-Case, repeats joined. */
function getallheaders(): array {}

/**
 * @alias getallheaders
 * @return array<string, string>
 */
function apache_request_headers(): array {}

/**
 * @alias getallheaders
 * @return array<string, string>
 */
function frankenphp_request_headers(): array {}

/** @return array<string, string> The response headers set so far. */
function apache_response_headers(): array {}

/**
 * @alias apache_response_headers
 * @return array<string, string>
 */
function frankenphp_response_headers(): array {}

<?php

/** @generate-class-entries */

/** @var int */
const FRANKENPHP_LOG_LEVEL_DEBUG = -4;
/** @var int */
const FRANKENPHP_LOG_LEVEL_INFO = 0;
/** @var int */
const FRANKENPHP_LOG_LEVEL_WARN = 4;
/** @var int */
const FRANKENPHP_LOG_LEVEL_ERROR = 8;

/** In a worker script: waits for one request and calls back. False, with no call, means leave the loop. */
function frankenphp_handle_request(callable $callback): bool {}

function frankenphp_log(string $message, int $level = 0, array $context = []): void {}

/**
 * Sends an update to the hub's subscribers, and returns its id.
 *
 * @param string|string[] $topics
 */
function mercure_publish(string|array $topics, string $data = '', bool $private = false, ?string $id = null, ?string $type = null, ?int $retry = null): string {}

<?php

declare(strict_types=1);

$status = function_exists('opcache_get_status') ? opcache_get_status(false) : null;
echo "\n", PHP_VERSION, ' ', $status === null ? 'missing' : (($status['opcache_enabled'] ?? false) ? 'on' : 'off');

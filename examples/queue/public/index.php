<?php

declare(strict_types=1);

header('Content-Type: application/json');

if ($_SERVER['REQUEST_METHOD'] === 'POST') {
    $n = filter_input(INPUT_POST, 'n', FILTER_VALIDATE_INT);
    http_response_code(is_int($n) ? 202 : 422);
    echo json_encode(is_int($n) ? ['id' => Queue\push(['n' => $n])] : ['error' => 'Post a whole number as n.']), "\n";
    exit;
}

$job = Queue\status((string) filter_input(INPUT_GET, 'id'));
http_response_code($job === null ? 404 : 200);
echo json_encode($job ?? ['error' => 'There is no job with that id.']), "\n";

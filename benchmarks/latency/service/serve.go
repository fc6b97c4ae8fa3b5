package main

import (
	"net/http"
	"sync"
	"syscall"
	"time"
	"unsafe"
)

const (
	cost = 4 * time.Millisecond
	// CLOCK_PROCESS_CPUTIME_ID: the CPU time of all threads. It stands still while they are throttled.
	cpuClock = 2
)

func cpuTime() time.Duration {
	var now syscall.Timespec
	_, _, errno := syscall.RawSyscall(syscall.SYS_CLOCK_GETTIME, cpuClock, uintptr(unsafe.Pointer(&now)), 0)
	if errno != 0 {
		panic(errno)
	}
	return time.Duration(now.Nano())
}

// A burner answers one request at a time. What HTTP and the runtime have used since the last
// request counts toward the cost, up to half of it, so that demand is the rate times the cost.
type burner struct {
	sync.Mutex
	paid time.Duration
}

func (b *burner) ServeHTTP(response http.ResponseWriter, _ *http.Request) {
	b.Lock()
	defer b.Unlock()
	b.paid = max(b.paid, cpuTime()-cost/2) + cost
	for cpuTime() < b.paid {
	}
	response.WriteHeader(http.StatusNoContent)
}

func serve(address string) error {
	return http.ListenAndServe(address, &burner{})
}

// The latency benchmark's service and its load generator. Both use only loopback.
//
//	service serve PORT
//	service generate PORT PLAN
package main

import (
	"log"
	"net"
	"os"
	"runtime"
)

func main() {
	log.SetFlags(0)
	// With more, idle threads spin in search of work, at the expense of the CPU quota.
	runtime.GOMAXPROCS(1)
	switch args := os.Args[1:]; {
	case len(args) == 2 && args[0] == "serve":
		log.Fatal(serve(loopback(args[1])))
	case len(args) == 3 && args[0] == "generate":
		if err := generate(loopback(args[1]), args[2]); err != nil {
			log.Fatal(err)
		}
	default:
		log.Fatal("usage: service serve PORT | service generate PORT PLAN")
	}
}

func loopback(port string) string {
	return net.JoinHostPort("127.0.0.1", port)
}

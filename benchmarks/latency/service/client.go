package main

import (
	"bufio"
	"errors"
	"io"
	"net"
	"net/http"
	"time"
)

// A client keeps one connection, and opens another after a failure. It takes less CPU than
// http.Client, which hands each request to two more goroutines.
type client struct {
	address string
	conn    net.Conn
	reader  *bufio.Reader
}

func (c *client) get(deadline time.Time) error {
	if c.conn == nil {
		conn, err := net.DialTimeout("tcp", c.address, time.Until(deadline))
		if err != nil {
			return err
		}
		c.conn, c.reader = conn, bufio.NewReader(conn)
	}
	err := c.exchange(deadline)
	if err != nil {
		c.conn.Close()
		c.conn = nil
	}
	return err
}

func (c *client) exchange(deadline time.Time) error {
	if err := c.conn.SetDeadline(deadline); err != nil {
		return err
	}
	if _, err := io.WriteString(c.conn, "GET / HTTP/1.1\r\nHost: localhost\r\n\r\n"); err != nil {
		return err
	}
	response, err := http.ReadResponse(c.reader, nil)
	if err == nil && response.StatusCode != http.StatusNoContent {
		return errors.New(response.Status)
	}
	return err
}

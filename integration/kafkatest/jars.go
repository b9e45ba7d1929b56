package kafkatest

import (
	"cmp"
	"context"
	"crypto/sha256"
	_ "embed"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"sync"
	"time"
)

// ErrUnavailable says that this machine lacks what Apache Kafka needs.
var ErrUnavailable = errors.New("cannot run Apache Kafka here")

const (
	leastJava      = 17
	resolveTimeout = 5 * time.Minute
)

// VersionVariable names another release of Apache Kafka to test on, such as 3.9.1.
const VersionVariable = "RINGWATCH_TEST_KAFKA_VERSION"

var pomVersion = regexp.MustCompile(`<kafka.version>(.*)<`)

func version() string {
	return cmp.Or(os.Getenv(VersionVariable), string(pomVersion.FindSubmatch(pom)[1]))
}

//go:embed pom.xml
var pom []byte

// classpath resolves Kafka's jars through Maven, and remembers them in the
// user's cache folder, since Maven takes seconds even with nothing to fetch.
var classpath = sync.OnceValues(func() (string, error) {
	if err := checkJava(); err != nil {
		return "", err
	}
	dir, err := scratch()
	if err != nil {
		return "", err
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		cache = dir
	}
	cache = filepath.Join(cache, "ringwatch", fmt.Sprintf("kafka-%s-%.8x.classpath", version(), sha256.Sum256(pom)))
	if jars, err := os.ReadFile(cache); err == nil && allExist(string(jars)) {
		return string(jars), nil
	}
	jars, err := resolve(dir)
	if err != nil {
		return "", fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	// A cache that cannot be written only costs time.
	if draft := cache + strconv.Itoa(os.Getpid()); os.MkdirAll(filepath.Dir(cache), 0o755) == nil && os.WriteFile(draft, jars, 0o644) == nil {
		_ = os.Rename(draft, cache)
	}
	return string(jars), nil
})

func resolve(dir string) ([]byte, error) {
	if err := os.WriteFile(filepath.Join(dir, "pom.xml"), pom, 0o644); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), resolveTimeout)
	defer cancel()
	maven := exec.CommandContext(ctx, "mvn", "--batch-mode", "--quiet", "-Dkafka.version="+version(),
		"org.apache.maven.plugins:maven-dependency-plugin:3.8.1:build-classpath", "-Dmdep.outputFile=classpath")
	maven.Dir = dir
	if output, err := maven.CombinedOutput(); err != nil {
		return nil, fmt.Errorf("resolving its jars with Maven: %w\n%.1000s", err, output)
	}
	return os.ReadFile(filepath.Join(dir, "classpath"))
}

func checkJava() error {
	output, _ := exec.Command("java", "-version").CombinedOutput()
	if match := regexp.MustCompile(`version "(\d+)`).FindSubmatch(output); match != nil {
		if major, _ := strconv.Atoi(string(match[1])); major >= leastJava {
			return nil
		}
	}
	return fmt.Errorf("%w: it needs Java %d or later on the PATH", ErrUnavailable, leastJava)
}

func allExist(jars string) bool {
	for _, jar := range filepath.SplitList(jars) {
		if _, err := os.Stat(jar); err != nil {
			return false
		}
	}
	return jars != ""
}

package decode

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/bufbuild/protocompile"
	"github.com/bufbuild/protocompile/parser"
	"github.com/bufbuild/protocompile/reporter"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/dynamicpb"
)

// protobufSchema is a compiled file with everything that it imports.
type protobufSchema struct {
	file  protoreflect.FileDescriptor
	files *protoregistry.Files
	types *dynamicpb.Types
	// countsEntries says that a record's message indexes count the entry types of
	// maps, as they do in a descriptor. Confluent's deserializer counts the messages
	// in the registered text, which has those only if it does not use map<>.
	countsEntries bool
}

// compile builds the named files; the last is the schema's own.
func compile(ctx context.Context, find protocompile.ResolverFunc, names ...string) (*protobufSchema, error) {
	resolver := protocompile.ResolverFunc(func(name string) (protocompile.SearchResult, error) {
		result, err := find(name)
		if source, ok := impliedImports[name]; ok && err != nil {
			return sourceResult(`syntax = "proto3"; ` + source), nil
		}
		if result.Proto != nil {
			addJSONNames(result.Proto.GetMessageType(), result.Proto.GetExtension())
		}
		return result, err
	})
	compiler := protocompile.Compiler{Resolver: protocompile.WithStandardImports(resolver)}
	compiled, err := compiler.Compile(ctx, names...)
	if err != nil {
		return nil, fmt.Errorf("bad Protobuf schema: %w", err)
	}
	schema := &protobufSchema{file: compiled[len(compiled)-1], files: &protoregistry.Files{}, countsEntries: true}
	for _, file := range compiled {
		if err := schema.add(file); err != nil {
			return nil, fmt.Errorf("bad Protobuf schema: %w", err)
		}
	}
	schema.types = dynamicpb.NewTypes(schema.files)
	return schema, nil
}

func (s *protobufSchema) add(file protoreflect.FileDescriptor) error {
	if _, err := s.files.FindFileByPath(file.Path()); err == nil {
		return nil
	}
	for i := range file.Imports().Len() {
		if err := s.add(file.Imports().Get(i).FileDescriptor); err != nil {
			return err
		}
	}
	return s.files.RegisterFile(file)
}

func sourceResult(text string) protocompile.SearchResult {
	return protocompile.SearchResult{Source: strings.NewReader(text)}
}

// compileRegistered takes each schema as .proto text or as a descriptor in
// base64, which is how some clients register it.
func compileRegistered(ctx context.Context, text string, references map[string]string) (*protobufSchema, error) {
	const own = "registered schema"
	references[own] = text
	countsEntries := false
	schema, err := compile(ctx, func(name string) (protocompile.SearchResult, error) {
		text, ok := references[name]
		if !ok {
			return protocompile.SearchResult{}, fmt.Errorf("%q is not among the schema's references", name)
		}
		result := textResult(name, text)
		descriptor := &descriptorpb.FileDescriptorProto{}
		if raw, err := base64.StdEncoding.DecodeString(text); err == nil && proto.Unmarshal(raw, descriptor) == nil {
			descriptor.Name = &name
			result = protocompile.SearchResult{Proto: descriptor}
		}
		if name == own {
			countsEntries = result.Proto != nil
		}
		return result, nil
	}, own)
	if err == nil {
		schema.countsEntries = countsEntries
	}
	return schema, err
}

// textResult is for text that may come from Confluent's registry, which spells a map as its
// entry type with `option map_entry = true`. The compiler takes that only from a descriptor.
func textResult(name, text string) protocompile.SearchResult {
	if !strings.Contains(text, "map_entry") {
		return sourceResult(text)
	}
	handler := reporter.NewHandler(nil)
	if tree, err := parser.Parse(name, strings.NewReader(text), handler); err == nil {
		parsed, err := parser.ResultFromAST(tree, false, handler)
		if err == nil && markEntries(parsed.FileDescriptorProto().GetMessageType()) {
			return protocompile.SearchResult{Proto: parsed.FileDescriptorProto()}
		}
	}
	return sourceResult(text)
}

// markEntries applies the map_entry options, and says whether there were any.
func markEntries(messages []*descriptorpb.DescriptorProto) (found bool) {
	for _, message := range messages {
		options := message.GetOptions()
		if i := slices.IndexFunc(options.GetUninterpretedOption(), isMapEntryOption); i >= 0 {
			options.MapEntry = new(options.UninterpretedOption[i].GetIdentifierValue() == "true")
			options.UninterpretedOption, found = slices.Delete(options.UninterpretedOption, i, i+1), true
		}
		found = markEntries(message.GetNestedType()) || found
	}
	return found
}

func isMapEntryOption(option *descriptorpb.UninterpretedOption) bool {
	name := option.GetName()
	return len(name) == 1 && !name[0].GetIsExtension() && name[0].GetNamePart() == "map_entry"
}

// addJSONNames supplies what protoc leaves out of the descriptors in generated code.
func addJSONNames(messages []*descriptorpb.DescriptorProto, fields []*descriptorpb.FieldDescriptorProto) {
	for _, f := range fields {
		if f.GetJsonName() == "" {
			f.JsonName = new(JSONName(f.GetName()))
		}
	}
	for _, message := range messages {
		addJSONNames(message.GetNestedType(), slices.Concat(message.GetField(), message.GetExtension()))
	}
}

// compileSource looks for imports beside the file and then in each folder
// above it, since import paths begin at a root that the spec does not name.
func compileSource(path string) (*protobufSchema, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	return compile(context.Background(), func(name string) (protocompile.SearchResult, error) {
		for folder := filepath.Dir(path); ; folder = filepath.Dir(folder) {
			text, err := readSchemaText(filepath.Join(folder, name))
			if !errors.Is(err, fs.ErrNotExist) || name == filepath.Base(path) {
				return textResult(name, text), err
			}
			if folder == filepath.Dir(folder) {
				return protocompile.SearchResult{}, fmt.Errorf("%q is neither beside %s nor in a folder above it", name, path)
			}
		}
	}, filepath.Base(path))
}

func compileDescriptorSet(path string) (*protobufSchema, error) {
	data, err := readSchemaFile(path)
	if err != nil {
		return nil, err
	}
	set := &descriptorpb.FileDescriptorSet{}
	if proto.Unmarshal(data, set) != nil || len(set.File) == 0 {
		return nil, fmt.Errorf("%s is neither a .proto file nor a descriptor set", path)
	}
	var names []string
	byName := map[string]*descriptorpb.FileDescriptorProto{}
	for _, file := range set.File {
		names, byName[file.GetName()] = append(names, file.GetName()), file
	}
	return compile(context.Background(), func(name string) (protocompile.SearchResult, error) {
		if file := byName[name]; file != nil {
			return protocompile.SearchResult{Proto: file}, nil
		}
		return protocompile.SearchResult{}, fmt.Errorf("%s lacks %q; build it with --include_imports", path, name)
	}, names...)
}

// messageNamed finds a message by its full name, or by an ending of it that only one has.
func (s *protobufSchema) messageNamed(name string) (protoreflect.MessageDescriptor, error) {
	var found []protoreflect.MessageDescriptor
	var visit func(protoreflect.MessageDescriptors)
	visit = func(messages protoreflect.MessageDescriptors) {
		for i := range messages.Len() {
			if strings.HasSuffix("."+string(messages.Get(i).FullName()), "."+name) {
				found = append(found, messages.Get(i))
			}
			visit(messages.Get(i).Messages())
		}
	}
	name = strings.TrimPrefix(name, ".")
	if visit(s.file.Messages()); len(found) == 0 {
		s.files.RangeFiles(func(file protoreflect.FileDescriptor) bool { visit(file.Messages()); return true })
	}
	for _, message := range found {
		if len(found) == 1 || string(message.FullName()) == name {
			return message, nil
		}
	}
	return nil, fmt.Errorf("%d messages are named %q; %s", len(found), name, s.choices())
}

func (s *protobufSchema) choices() string {
	var names []string
	for i := range s.file.Messages().Len() {
		names = append(names, string(s.file.Messages().Get(i).FullName()))
	}
	return s.file.Path() + " has [" + strings.Join(names, ", ") + "]"
}

// JSONName is what protoc calls a field in JSON: order_id is orderId.
func JSONName(name string) string {
	words := strings.Split(name, "_")
	for i, word := range words {
		if i > 0 && word != "" {
			words[i] = strings.ToUpper(word[:1]) + word[1:]
		}
	}
	return strings.Join(words, "")
}

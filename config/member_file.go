package config

// memberFile has no weight, which is not for a member to choose.
type memberFile struct {
	versioned
	Name string `toml:"name"`
	Key  string `toml:"key"`
}

// LoadMember reads the file in which a validator publishes its name and key.
// The member has weight 1.
func LoadMember(path string) (Member, error) {
	return load(path, func(f memberFile) (Member, error) {
		member, err := memberTable{Name: f.Name, Key: f.Key}.member("")
		if err != nil {
			return Member{}, err
		}
		return member, member.check("")
	})
}

// Save writes the member's name and key, replacing any file that is there.
func (m Member) Save(path string) error {
	if err := m.check(""); err != nil {
		return err
	}
	w := newFile("A ccpeer validator. This is public: send it to whoever assembles the network.")
	w.String("name", m.Name)
	w.Hex("key", m.Key)
	return replaceFile(path, w.Bytes())
}
